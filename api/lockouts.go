package api

import (
	"errors"
	"net/http"
	"time"

	"github.com/protect/protect"
)

const maxLockoutsListed = 100

var errNoLockouts = &Error{
	Status:  http.StatusNotImplemented,
	Code:    unsupportedCode,
	Message: "This server's limiter cannot list or clear lockouts.",
}

// Lockouts serves GET /api/link-lockouts/{id}, which lists up to 100 of a link's
// lockouts, and DELETE, which clears them all. Each needs [ActionLockouts].
func (a *API) Lockouts(w http.ResponseWriter, r *http.Request) {
	a.serve(w, r, plainErrors, a.lockouts, http.MethodGet, http.MethodHead, http.MethodDelete)
}

func (a *API) lockouts(w http.ResponseWriter, r *http.Request) error {
	link, err := a.managed(r, a.cfg.LinkByID, r.PathValue("id"), ActionLockouts)
	if err != nil {
		return err
	}
	if r.Method == http.MethodDelete {
		return a.clearLockouts(w, r, link.Link)
	}
	return a.listLockouts(w, r, link.Link)
}

func (a *API) clearLockouts(w http.ResponseWriter, r *http.Request, link protect.Link) error {
	if err := a.gate.ClearLockouts(r.Context(), link); err != nil {
		return lockoutsError(err)
	}
	return respond(w, success{Success: true})
}

type lockoutBody struct {
	Client *string   `json:"client"`
	Until  time.Time `json:"until"`
}

func (a *API) listLockouts(w http.ResponseWriter, r *http.Request, link protect.Link) error {
	all, err := a.gate.Lockouts(r.Context(), link)
	if err != nil {
		return lockoutsError(err)
	}
	listed := make([]lockoutBody, min(len(all), maxLockoutsListed))
	for i := range listed {
		roundedUp := all[i].Until.UTC().Add(time.Second - 1).Truncate(time.Second)
		listed[i] = lockoutBody{Client: orNull(all[i].Client), Until: roundedUp}
	}
	return respond(w, struct {
		Lockouts []lockoutBody `json:"lockouts"`
	}{listed})
}

// lockoutsError tells a limiter without the ability from one that has failed.
func lockoutsError(err error) error {
	if errors.Is(err, errors.ErrUnsupported) && !errors.Is(err, protect.ErrUnavailable) {
		return errNoLockouts
	}
	return err
}
