package main

import (
	"errors"
	"net/http"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
)

// visit costs one query, which reads the link and its record.
func (a *app) visit(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store") // a public link may get a password later
	l, err := a.linkByCode(r.Context(), a.domainOf(r), r.PathValue("code"))
	if err != nil {
		a.refuseVisit(w, r, err)
		return
	}
	a.guard.ServeRecord(w, r, l.Link.Link, l.record, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if refusal, inactive := errors.AsType[*api.Error](l.Inactive()); inactive {
			a.refuseInactive(w, r, refusal)
			return
		}
		if r.Method == http.MethodGet {
			a.activity.hit(l.ID)
		}
		http.Redirect(w, r, l.URL, http.StatusFound)
	}))
}

// inactive tells the guard not to spend an invite on a link that visit would refuse.
func (a *app) inactive(r *http.Request, asked protect.Link) (bool, error) {
	l, err := a.linkByID(r.Context(), asked.ID)
	if errors.Is(err, protect.ErrNotFound) {
		return true, nil
	}
	return l.Inactive() != nil, err
}
