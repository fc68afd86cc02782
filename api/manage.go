package api

import (
	"bytes"
	"encoding/json"
	"net/http"
	"time"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/web"
)

// UpdatePassword serves PUT /api/update-password, which sets, replaces or,
// given null, removes the password of the link "url_id".
//
// It is for Nimriz's clients; others use [API.UpdateProtection].
func (a *API) UpdatePassword(w http.ResponseWriter, r *http.Request) {
	a.serve(w, r, plainErrors, a.updatePassword, http.MethodPut)
}

func (a *API) updatePassword(w http.ResponseWriter, r *http.Request) error {
	id, change, err := readPasswordUpdate(r)
	if err == nil {
		err = a.checkHashes(&change)
	}
	if err != nil {
		return a.unlessStranger(r, ActionSet, err)
	}
	link, err := a.managed(r, a.cfg.LinkByID, id, actionsFor(&change)...)
	if err != nil {
		return err
	}
	status, err := a.gate.Update(r.Context(), link.Link, change)
	if err != nil {
		return err
	}
	return respond(w, struct {
		ID          string `json:"url_id"`
		Protected   bool   `json:"password_protected"`
		SelfManaged bool   `json:"self_managed"`
	}{link.ID, status.Protected(), status.SelfManaged})
}

func readPasswordUpdate(r *http.Request) (id string, change protect.Change, err error) {
	request, err := Decode[struct {
		ID           string          `json:"url_id"`
		Password     json.RawMessage `json:"password"` // raw, to tell null from absent
		PasswordHash protect.Secret  `json:"password_hash"`
	}](r)
	if err != nil {
		return "", change, err
	}
	if request.ID == "" {
		return "", change, required("url_id")
	}
	change.PasswordHash = request.PasswordHash
	change.Remove = string(request.Password) == "null"
	onlyHash := change.PasswordHash != "" && request.Password == nil
	if change.Remove || onlyHash {
		return request.ID, change, nil
	}
	if json.Unmarshal(request.Password, &change.Password) != nil || change.Password == "" {
		return "", change, web.Invalid("password", "The field password must be the new password, or null to remove it.")
	}
	return request.ID, change, nil
}

// UpdateProtection serves PATCH /api/links/{id}, which takes [Fields],
// "remove_protection" and "keep_invites". An absent field is unchanged, as in a [protect.Change].
func (a *API) UpdateProtection(w http.ResponseWriter, r *http.Request) {
	a.serve(w, r, plainErrors, a.updateProtection, http.MethodPatch)
}

func (a *API) updateProtection(w http.ResponseWriter, r *http.Request) error {
	change, err := a.readProtectionUpdate(r)
	if err != nil {
		return a.unlessStranger(r, ActionEdit, err)
	}
	link, err := a.managed(r, a.cfg.LinkByID, r.PathValue("id"), actionsFor(&change)...)
	if err != nil {
		return err
	}
	if change == (protect.Change{}) {
		return a.describeToOwner(w, r, link.Link)
	}
	status, err := a.gate.Update(r.Context(), link.Link, change)
	if err != nil {
		return err
	}
	return respondWithProtection(w, status)
}

func (a *API) readProtectionUpdate(r *http.Request) (protect.Change, error) {
	request, err := Decode[struct {
		Fields
		Remove      bool `json:"remove_protection"`
		KeepInvites bool `json:"keep_invites"`
	}](r)
	if err != nil {
		return protect.Change{}, err
	}
	change, err := a.changeOf(&request.Fields)
	if err != nil {
		return protect.Change{}, err
	}
	change.Remove, change.KeepInvites = request.Remove, request.KeepInvites
	return change, nil
}

// Protection serves GET /api/link-protection/{id}, which gives a link's owner what
// [API.UpdateProtection] responds with. It needs [ActionView].
func (a *API) Protection(w http.ResponseWriter, r *http.Request) {
	a.serve(w, r, plainErrors, a.protection, http.MethodGet, http.MethodHead)
}

func (a *API) protection(w http.ResponseWriter, r *http.Request) error {
	link, err := a.managed(r, a.cfg.LinkByID, r.PathValue("id"), ActionView)
	if err != nil {
		return err
	}
	return a.describeToOwner(w, r, link.Link)
}

func (a *API) describeToOwner(w http.ResponseWriter, r *http.Request, link protect.Link) error {
	status, err := a.gate.Describe(r.Context(), link)
	if err != nil {
		return err
	}
	return respondWithProtection(w, status)
}

func respondWithProtection(w http.ResponseWriter, status protect.Status) error {
	return respond(w, struct {
		ID string `json:"id"`
		Summary
		SelfManaged bool `json:"self_managed"`
	}{status.Link.ID, Summarize(status), status.SelfManaged})
}

// Revoke serves POST /api/links/{id}/revoke; see [protect.Gate.Revoke]. The
// invites stay if the body is {"keep_invites": true}.
func (a *API) Revoke(w http.ResponseWriter, r *http.Request) {
	a.serve(w, r, plainErrors, a.revoke, http.MethodPost)
}

func (a *API) revoke(w http.ResponseWriter, r *http.Request) error {
	link, err := a.managed(r, a.cfg.LinkByID, r.PathValue("id"), ActionRevoke)
	if err != nil {
		return err
	}
	keep, err := keepsInvites(r)
	if err != nil {
		return err
	}
	if _, err := a.gate.Update(r.Context(), link.Link, protect.Change{Revoke: true, KeepInvites: keep}); err != nil {
		return err
	}
	return respond(w, success{Success: true})
}

// keepsInvites reads a revocation's body. That may be anything at all, unless it speaks of keeping.
func keepsInvites(r *http.Request) (bool, error) {
	body, _ := web.PeekBody(r) // Decode will meet the same error
	withoutUTF16 := bytes.ReplaceAll(body, []byte{0}, nil)
	if !bytes.Contains(bytes.ToLower(withoutUTF16), []byte("keep_invites")) {
		return false, nil
	}
	request, err := Decode[struct {
		KeepInvites bool `json:"keep_invites"`
	}](r)
	return request.KeepInvites, err
}

// GrantAccess serves POST /api/links/{id}/access; see [protect.Gate.GrantAccess].
func (a *API) GrantAccess(w http.ResponseWriter, r *http.Request) {
	a.serve(w, r, plainErrors, a.grantAccess, http.MethodPost)
}

func (a *API) grantAccess(w http.ResponseWriter, r *http.Request) error {
	link, err := a.managed(r, a.cfg.LinkByID, r.PathValue("id"), ActionGrantAccess)
	if err != nil {
		return err
	}
	request, err := Decode[struct {
		Seconds int64 `json:"ttl_seconds"`
	}](r)
	if err != nil {
		return err
	}
	pass, err := a.gate.GrantAccess(r.Context(), link.Link, lifetime(request.Seconds))
	if err != nil {
		return err
	}
	web.WriteJSON(w, http.StatusCreated, struct {
		Token     string    `json:"token"`
		ExpiresAt time.Time `json:"expires_at"`
	}{string(pass.Value), pass.Expires.UTC().Truncate(time.Second)})
	return nil
}

// lifetime is clamped so that a huge number cannot wrap round into the allowed range.
func lifetime(seconds int64) time.Duration {
	return time.Duration(min(max(seconds, 0), 1<<31)) * time.Second
}
