package api

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/web"
)

var errNoInvite = &Error{Status: http.StatusNotFound, Code: "not_found", Message: "The link has no such invite."}

// MountInvites is for a host that mounts routes one by one, or with
// [API.Mount]; others use [API.MountAll]. It registers the three routes of
// [API.Invites], and never gains one.
func (a *API) MountInvites(mux *http.ServeMux) {
	const all, one = "/api/link-invites/{id}", "/api/link-invites/{id}/{invite}"
	mux.HandleFunc("POST "+all, a.Invites)
	mux.HandleFunc("GET "+all, a.Invites)
	mux.HandleFunc("DELETE "+one, a.Invites)
	a.mountPreflight(mux, all, one)
}

// Invites serves POST and GET /api/link-invites/{id}, which make and list a link's
// invites, and DELETE /api/link-invites/{id}/{invite}, which withdraws one. Each
// needs [ActionInvite].
func (a *API) Invites(w http.ResponseWriter, r *http.Request) {
	if r.PathValue("invite") != "" {
		a.serve(w, r, plainErrors, a.invites, http.MethodDelete)
	} else {
		a.serve(w, r, plainErrors, a.invites, http.MethodPost, http.MethodGet, http.MethodHead)
	}
}

func (a *API) invites(w http.ResponseWriter, r *http.Request) error {
	link, err := a.managed(r, a.cfg.LinkByID, r.PathValue("id"), ActionInvite)
	if err != nil {
		return err
	}
	switch r.Method {
	case http.MethodPost:
		return a.createInvite(w, r, link.Link)
	case http.MethodDelete:
		return a.withdrawInvite(w, r, link.Link)
	}
	return a.listInvites(w, r, link.Link)
}

func (a *API) createInvite(w http.ResponseWriter, r *http.Request, link protect.Link) error {
	request, err := Decode[struct {
		Name string `json:"name"`
		inviteLimits
	}](r)
	if err != nil {
		return err
	}
	list, err := request.guestList(request.Name)
	if err != nil {
		return err
	}
	made, err := a.gate.CreateInvites(r.Context(), link, list)
	if err != nil {
		return renameField(err, "invite", "")
	}
	web.WriteJSON(w, http.StatusCreated, withKeys(made[0]))
	return nil
}

// inviteLimits are the optional fields of a request for new invites.
type inviteLimits struct {
	Seconds *int64 `json:"ttl_seconds"`
	MaxUses *int   `json:"max_uses"`
}

func (l inviteLimits) guestList(names ...string) (protect.GuestList, error) {
	list := protect.GuestList{Names: names}
	if l.Seconds != nil {
		list.ExpiresAt = time.Now().Add(lifetime(*l.Seconds))
	}
	if l.MaxUses == nil {
		return list, nil
	}
	// A 0 could be meant as "none" or as "no limit".
	if *l.MaxUses < 1 {
		return list, web.Invalid("max_uses", "The field max_uses must be 1 or more; leave it out for no limit.")
	}
	list.MaxUses = *l.MaxUses
	return list, nil
}

// InviteGuests serves POST /api/link-guests/{id}, which makes an invite for each
// of "names", all or none. It needs [ActionInviteGuests] and [ActionInvite].
func (a *API) InviteGuests(w http.ResponseWriter, r *http.Request) {
	a.serve(w, r, plainErrors, a.inviteGuests, http.MethodPost)
}

func (a *API) inviteGuests(w http.ResponseWriter, r *http.Request) error {
	link, err := a.managed(r, a.cfg.LinkByID, r.PathValue("id"), ActionInviteGuests, ActionInvite)
	if err != nil {
		return err
	}
	request, err := Decode[struct {
		Names []string `json:"names"`
		inviteLimits
	}](r)
	if err != nil {
		return err
	}
	if len(request.Names) == 0 {
		return required("names")
	}
	list, err := request.guestList(request.Names...)
	if err != nil {
		return err
	}
	made, err := a.gate.CreateInvites(r.Context(), link.Link, list)
	if err != nil {
		return pointAtName(err)
	}
	bodies := make([]newInviteBody, len(made))
	for i, invite := range made {
		bodies[i] = withKeys(invite)
	}
	web.WriteJSON(w, http.StatusCreated, struct {
		Invites []newInviteBody `json:"invites"`
	}{bodies})
	return nil
}

// pointAtName says which of a list's names an error is about.
func pointAtName(err error) error {
	input, ok := errors.AsType[*protect.InputError](err)
	if !ok || input.Field != "name" && input.Field != "invite" {
		return err
	}
	return web.Invalid("names", fmt.Sprintf("No invite was made, because of names[%d]: %s.", input.Index, input.Reason))
}

// ReissueInvite serves POST /api/link-invites/{id}/{invite}/reissue, which gives a
// guest new keys; see [protect.GuestList.Replaces]. It needs [ActionReissueInvite]
// and [ActionInvite].
func (a *API) ReissueInvite(w http.ResponseWriter, r *http.Request) {
	a.serve(w, r, plainErrors, a.reissueInvite, http.MethodPost)
}

func (a *API) reissueInvite(w http.ResponseWriter, r *http.Request) error {
	link, err := a.managed(r, a.cfg.LinkByID, r.PathValue("id"), ActionReissueInvite, ActionInvite)
	if err != nil {
		return err
	}
	// A limit in the body is refused, or its sender would take it to have been set.
	if _, err := Decode[struct{}](r); err != nil && !errors.Is(err, errEmptyBody) {
		return err
	}
	if r.PathValue("invite") == "" {
		return errNoInvite
	}
	made, err := a.gate.CreateInvites(r.Context(), link.Link, protect.GuestList{Replaces: r.PathValue("invite")})
	if errors.Is(err, protect.ErrNotFound) || errors.Is(err, protect.ErrUnprotected) {
		return errNoInvite
	}
	if err != nil {
		return err
	}
	web.WriteJSON(w, http.StatusCreated, withKeys(made[0]))
	return nil
}

func (a *API) listInvites(w http.ResponseWriter, r *http.Request, link protect.Link) error {
	invites, err := a.gate.Invites(r.Context(), link)
	if err != nil {
		return err
	}
	bodies := make([]inviteBody, len(invites))
	for i, invite := range invites {
		bodies[i] = bodyOf(invite)
	}
	return respond(w, struct {
		Invites []inviteBody `json:"invites"`
	}{bodies})
}

func (a *API) withdrawInvite(w http.ResponseWriter, r *http.Request, link protect.Link) error {
	err := a.gate.WithdrawInvite(r.Context(), link, r.PathValue("invite"))
	if errors.Is(err, protect.ErrNotFound) {
		return errNoInvite
	}
	if err != nil {
		return err
	}
	return respond(w, success{Success: true})
}

// ExtendInvite serves PATCH /api/link-invites/{id}/{invite}, which gives an invite a later expiry
// or more uses; see [protect.Gate.ExtendInvite]. It needs [ActionExtendInvite].
func (a *API) ExtendInvite(w http.ResponseWriter, r *http.Request) {
	a.serve(w, r, plainErrors, a.extendInvite, http.MethodPatch)
}

func (a *API) extendInvite(w http.ResponseWriter, r *http.Request) error {
	link, err := a.managed(r, a.cfg.LinkByID, r.PathValue("id"), ActionExtendInvite)
	if err != nil {
		return err
	}
	extension, err := readExtension(r)
	if err != nil {
		return err
	}
	invite, err := a.gate.ExtendInvite(r.Context(), link.Link, r.PathValue("invite"), extension)
	if errors.Is(err, protect.ErrNotFound) {
		return errNoInvite
	}
	if err != nil {
		return err
	}
	return respond(w, bodyOf(invite))
}

func readExtension(r *http.Request) (protect.Extension, error) {
	// The fields are raw, to tell null from absent.
	request, err := Decode[struct {
		Seconds json.RawMessage `json:"ttl_seconds"`
		MaxUses json.RawMessage `json:"max_uses"`
	}](r)
	if err != nil {
		return protect.Extension{}, err
	}
	var extension protect.Extension
	if request.MaxUses != nil {
		maxUses, err := readLimit("max_uses", request.MaxUses)
		if err != nil {
			return protect.Extension{}, err
		}
		extension.MaxUses = &maxUses
	}
	if request.Seconds != nil {
		seconds, err := readLimit("ttl_seconds", request.Seconds)
		if err != nil {
			return protect.Extension{}, err
		}
		extension.ExpiresAt = new(time.Time)
		if seconds > 0 {
			*extension.ExpiresAt = time.Now().Add(lifetime(int64(seconds)))
		}
	}
	return extension, nil
}

// readLimit returns 0 for null, which lifts the limit. A 0 that is sent is refused, as it could be
// meant as "none" or as "no limit".
func readLimit(field string, value json.RawMessage) (limit int, err error) {
	if string(value) == "null" {
		return 0, nil
	}
	if json.Unmarshal(value, &limit) != nil || limit < 1 {
		return 0, web.Invalid(field, "The field "+field+" must be a whole number from 1, or null for no limit.")
	}
	return limit, nil
}

type inviteBody struct {
	ID          string     `json:"id"`
	Name        string     `json:"name"`
	Uses        int        `json:"uses"`
	MaxUses     *int       `json:"max_uses"`
	CreatedAt   time.Time  `json:"created_at"`
	ExpiresAt   *time.Time `json:"expires_at"`
	FirstUsedAt *time.Time `json:"first_used_at"`
	LastUsedAt  *time.Time `json:"last_used_at"`
}

type newInviteBody struct {
	inviteBody
	Password string `json:"password"`
	Token    string `json:"token"`
}

func withKeys(i protect.Invite) newInviteBody {
	return newInviteBody{inviteBody: bodyOf(i), Password: string(i.Password), Token: string(i.Token)}
}

func bodyOf(i protect.Invite) inviteBody {
	return inviteBody{
		ID:          i.ID,
		Name:        i.Name,
		Uses:        i.Uses,
		MaxUses:     orNull(i.MaxUses),
		CreatedAt:   i.CreatedAt,
		ExpiresAt:   orNull(i.ExpiresAt),
		FirstUsedAt: orNull(i.FirstUsedAt),
		LastUsedAt:  orNull(i.LastUsedAt),
	}
}

func orNull[T int | string | time.Time](value T) *T {
	var unset T
	if value == unset {
		return nil
	}
	return &value
}
