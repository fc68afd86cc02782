package main

import (
	"encoding/json"
	"net/http"
	"time"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
)

// mountLinkRoutes adds the JSON routes that are the host's job.
func (a *app) mountLinkRoutes(mux *http.ServeMux) {
	mux.Handle("POST /api/shorten", a.withKey(a.shorten))
	mux.Handle("POST /api/links", a.withKey(a.createLink))
	throttle := a.api.Throttle(0.2, 10)
	mux.Handle("POST /create", a.api.HandleLogin(func(w http.ResponseWriter, r *http.Request) error {
		if !a.signup {
			return &api.Error{Status: http.StatusForbidden, Code: "signup_disabled", Message: "This server does not take public links."}
		}
		if err := throttle(r); err != nil {
			return err
		}
		return a.createSelfManaged(w, r)
	}))

	manage := func(pattern, done string, change func(*http.Request, api.Link) error) {
		mux.Handle(pattern, a.api.RequireToken(func(w http.ResponseWriter, r *http.Request, l api.Link) error {
			if err := change(r, l); err != nil {
				return err
			}
			return writeJSON(w, http.StatusOK, map[string]string{"message": done})
		}))
	}
	set := func(assignment string) func(*http.Request, api.Link) error {
		return func(r *http.Request, l api.Link) error {
			if err := a.activity.flush(r.Context()); err != nil {
				return err
			}
			return a.database.change(r.Context(), "UPDATE links SET "+assignment+" WHERE id = $1", l.ID)
		}
	}
	manage("PATCH /pause", "Link paused", set("paused = TRUE"))
	manage("PATCH /resume", "Link resumed", set("paused = FALSE"))
	manage("PATCH /reset_hits", "Hits reset", set("hits = 0"))
	manage("DELETE /delete", "Link deleted", func(r *http.Request, l api.Link) error { return a.delete(r.Context(), l.Link) })
	manage("PATCH /change_url", "Destination changed", func(r *http.Request, l api.Link) error {
		destination, err := checkURL("url", r.URL.Query().Get("url"))
		if err != nil {
			return err
		}
		return a.database.change(r.Context(), "UPDATE links SET url = $1 WHERE id = $2", destination, l.ID)
	})
	mux.Handle("GET /details", a.api.RequireToken(a.details))
}

func (a *app) withKey(route func(http.ResponseWriter, *http.Request) error) http.Handler {
	return a.api.Handle(func(w http.ResponseWriter, r *http.Request) error {
		if err := a.allow(a.bearerRole(r), api.ActionRemove); err != nil { // what any plan's owner may do
			return err
		}
		return route(w, r)
	})
}

func (a *app) shorten(w http.ResponseWriter, r *http.Request) error {
	request, err := api.Decode[struct {
		DomainID string `json:"domain_id"`
		URL      string `json:"long_url"`
		Slug     string `json:"custom_slug"`
		api.Fields
	}](r)
	if err != nil {
		return err
	}
	domain, err := a.domainByID(r, request.DomainID)
	if err != nil {
		return err
	}
	return a.answerCreate(w, r, request.Fields,
		draft{domain: domain, code: request.Slug, url: request.URL, codeField: "custom_slug", urlField: "long_url"})
}

func (a *app) createLink(w http.ResponseWriter, r *http.Request) error {
	request, err := api.Decode[struct {
		URL       string  `json:"url"`
		Slug      string  `json:"custom_slug"`
		ExpiresAt *string `json:"expires_at"`
		api.Fields
	}](r)
	if err != nil {
		return err
	}
	d := draft{domain: a.domainOf(r), code: request.Slug, url: request.URL, codeField: "custom_slug", urlField: "url"}
	if request.ExpiresAt != nil {
		if d.expires, err = time.Parse(time.RFC3339, *request.ExpiresAt); err != nil {
			return invalid("expires_at", "The expiry must be a time like 2030-01-31T12:00:00Z.")
		}
	}
	return a.answerCreate(w, r, request.Fields, d)
}

func (a *app) answerCreate(w http.ResponseWriter, r *http.Request, fields api.Fields, d draft) error {
	change, err := a.api.Prepare(fields)
	if err == nil {
		err = a.allow(owner, actionOf(change))
	}
	if err != nil {
		return err
	}
	l, status, err := a.create(r.Context(), d, change)
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusCreated, struct {
		ID       string `json:"id"`
		URLID    string `json:"url_id"`
		Slug     string `json:"slug"`
		ShortURL string `json:"short_url"`
		api.Summary
		SelfManaged bool `json:"self_managed"`
	}{l.ID, l.ID, l.Code, shortURL(r, l), api.Summarize(status), status.SelfManaged})
}

func (a *app) createSelfManaged(w http.ResponseWriter, r *http.Request) error {
	request, err := api.Decode[struct {
		Code     string         `json:"url_code"`
		Password protect.Secret `json:"url_pass"`
		URL      string         `json:"url"`
	}](r)
	if err != nil {
		return err
	}
	if request.Code == "" {
		return invalid("url_code", "The field url_code is required.")
	}
	change := protect.Change{
		Password: request.Password, Remove: request.Password == "", SelfManaged: new(!a.freePlan),
		Policy: protect.Policy{MinLength: 3, MaxLength: 20},
	}
	if a.gate.Validate(change) != nil {
		return invalid("url_pass", "The password must be 3 to 20 characters long, without control characters.")
	}
	if err := a.allow(owner, actionOf(change)); err != nil {
		return err
	}
	l, status, err := a.create(r.Context(),
		draft{domain: a.domainOf(r), code: request.Code, url: request.URL, codeField: "url_code", urlField: "url"}, change)
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusCreated, struct {
		Message     string `json:"message"`
		ShortURL    string `json:"short_url"`
		SelfManaged bool   `json:"self_managed"`
	}{"Link created", shortURL(r, l), status.SelfManaged})
}

func (a *app) details(w http.ResponseWriter, r *http.Request, own api.Link) error {
	if err := a.activity.flush(r.Context()); err != nil {
		return err
	}
	l, err := a.linkByID(r.Context(), own.ID)
	if err != nil {
		return err
	}
	type data struct {
		Code    string    `json:"url_code"`
		URL     string    `json:"url"`
		Hits    int64     `json:"url_hits"`
		Created time.Time `json:"url_created_at"`
		Active  bool      `json:"url_state"`
	}
	return writeJSON(w, http.StatusOK, struct {
		Message string `json:"message"`
		Data    data   `json:"data"`
	}{"Link details", data{l.Code, l.URL, l.Hits, l.Created, l.Inactive() == nil}})
}

func writeJSON[Body any](w http.ResponseWriter, status int, body Body) error {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // it fails only when the client has gone
	return nil
}
