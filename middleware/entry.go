package middleware

import (
	"net/http"

	"github.com/protect/protect"
)

// Entry is how a visitor got past the guard.
type Entry struct {
	// Channel is protect.ChannelPublic, ChannelCookie, ChannelToken, ChannelBasic,
	// ChannelAccess, ChannelForm (also for the GET that follows the page's form or
	// button) or ChannelInvite (a script's post). Use it for statistics: a visitor
	// who holds a cookie can pass for one who has just used the form.
	Channel protect.Channel
	// Invite is the ID of the invite that let the visitor in, now or earlier, if any.
	Invite string
}

// EntryOf returns how the request that a guard gave to a handler got in. Nothing is
// recorded for a public link, so any request that no guard has seen is public too.
func EntryOf(r *http.Request) Entry {
	if c, ok := r.Context().Value(carriedKey{}).(*carried); ok && c.entry.Channel != "" {
		return c.entry
	}
	return Entry{Channel: protect.ChannelPublic}
}
