package main

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
)

var errNoInvite = &api.Error{Status: http.StatusNotFound, Message: "That invite has already ended."}

// invite is a line of the dashboard.
type invite struct{ protect.Invite }

func (i invite) Expired() bool { return !i.ExpiresAt.IsZero() && !time.Now().Before(i.ExpiresAt) }

func (i invite) UsedUp() bool { return i.MaxUses != 0 && i.Uses >= i.MaxUses }

// invites lists the newest first.
func (a *app) invites(ctx context.Context, l link) (lines []invite, err error) {
	all, err := a.gate.Invites(ctx, l.Link.Link)
	for _, one := range slices.Backward(all) {
		lines = append(lines, invite{one})
	}
	return lines, err
}

func (a *app) inviteFromForm(r *http.Request, l link, v *view) error {
	wanted, err := readInvite(r)
	if err != nil {
		return err
	}
	made, err := a.gate.CreateInvite(r.Context(), l.Link.Link, wanted)
	if err != nil {
		return err
	}
	v.Notice = "Copy the invite now, and send its link or its password. They cannot be shown again."
	v.ShownOnce = []copyable{
		{"invite-link", "Invite link", accessURL(r, l, made.Token)},
		{"invite-password", "Invite password", string(made.Password)},
	}
	return nil
}

func readInvite(r *http.Request) (wanted protect.Invite, err error) {
	if err := requireForm(r); err != nil {
		return wanted, err
	}
	wanted.Name = r.PostFormValue("name")
	if uses := strings.TrimSpace(r.PostFormValue("max_uses")); uses != "" {
		if wanted.MaxUses, err = strconv.Atoi(uses); err != nil || wanted.MaxUses < 1 {
			return wanted, invalid("max_uses", "Uses must be a whole number from 1, or blank for no limit.")
		}
	}
	if text := r.PostFormValue("expires_in"); text != "" {
		lifetime, err := time.ParseDuration(text)
		if err != nil {
			return wanted, invalid("expires_in", "Choose when the invite expires.")
		}
		wanted.ExpiresAt = time.Now().Add(lifetime)
	}
	return wanted, nil
}

func (a *app) withdrawInvite(r *http.Request, l link, v *view) error {
	err := a.gate.WithdrawInvite(r.Context(), l.Link.Link, r.PathValue("invite"))
	if errors.Is(err, protect.ErrNotFound) {
		return errNoInvite
	}
	v.Notice = "The invite is withdrawn. Whoever used it is locked out."
	return err
}
