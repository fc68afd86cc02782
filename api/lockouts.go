package api

import (
	"errors"
	"net/http"
	"time"

	"github.com/protect/protect"
)

const maxLockoutsListed = 100

var errNoLockouts = &Error{Status: http.StatusNotImplemented, Code: "unsupported", Message: "This server's limiter cannot list or clear lockouts."}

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
	var all []protect.Lockout
	if r.Method == http.MethodDelete {
		err = a.gate.ClearLockouts(r.Context(), link.Link)
	} else {
		all, err = a.gate.Lockouts(r.Context(), link.Link)
	}
	switch {
	case errors.Is(err, errors.ErrUnsupported) && !errors.Is(err, protect.ErrUnavailable):
		return errNoLockouts
	case err != nil:
		return err
	case r.Method == http.MethodDelete:
		return answer(w, success{true})
	}
	type lockout struct {
		Client *string   `json:"client"`
		Until  time.Time `json:"until"`
	}
	listed := make([]lockout, min(len(all), maxLockoutsListed))
	for i := range listed {
		listed[i] = lockout{orNull(all[i].Client), all[i].Until.UTC().Add(time.Second - 1).Truncate(time.Second)}
	}
	return answer(w, struct {
		Lockouts []lockout `json:"lockouts"`
	}{listed})
}
