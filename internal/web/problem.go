// Package web is the HTTP that the middleware and the JSON routes share, so that
// they refuse, read bodies and forbid caching alike.
package web

import (
	"encoding/json"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/protect/protect"
)

// Problem is a refusal, and its JSON body.
type Problem struct {
	Status     int           `json:"-"`
	RetryAfter time.Duration `json:"-"`
	Message    string        `json:"error"`
	Code       string        `json:"code"`
	Field      string        `json:"field,omitempty"`
	Detail     string        `json:"detail,omitempty"`
}

func (p Problem) Error() string { return p.Message }

// Refusals that more than one package gives.
var (
	TooLarge    = newProblem(http.StatusRequestEntityTooLarge, "body_too_large", "The request body is larger than 16 KiB.")
	CrossOrigin = newProblem(http.StatusForbidden, "cross_origin", "Requests from another site are not accepted.")
	BadToken    = newProblem(http.StatusForbidden, "invalid_token", "The token is missing, invalid, expired or revoked.")
	WrongSecret = newProblem(http.StatusForbidden, "wrong_password", "The password or PIN is wrong.")

	InviteUsedUp    = newProblem(http.StatusForbidden, "invite_used_up", "The invite has no uses left.")
	InviteExpired   = newProblem(http.StatusForbidden, "invite_expired", "The invite has expired.")
	InviteWithdrawn = newProblem(http.StatusForbidden, "invite_withdrawn", "The invite was withdrawn.")

	LinkInactive = newProblem(http.StatusLocked, "inactive", "The link is paused or has expired. The invite was not used.")

	Unavailable = Problem{
		Status:     http.StatusServiceUnavailable,
		Code:       "unavailable",
		Message:    "The service is unavailable. Try again shortly.",
		RetryAfter: 5 * time.Second,
	}
)

func newProblem(status int, code, message string) Problem {
	return Problem{Status: status, Code: code, Message: message}
}

// The codes of refusals whose message varies.
const (
	InvalidCode = "invalid_input"
	LimitedCode = "rate_limited"
)

// Invalid refuses bad input.
func Invalid(field, message string) Problem {
	return Problem{Status: http.StatusBadRequest, Code: InvalidCode, Field: field, Message: message}
}

// From maps an error to a refusal. An unknown error is a 503 without its text.
func From(err error) Problem {
	// A fault's cause may wrap anything, and none of that is the gate's decision.
	if errors.Is(err, protect.ErrUnavailable) {
		return Unavailable
	}
	if p, ok := errors.AsType[Problem](err); ok {
		return p
	}
	if limit, ok := errors.AsType[*protect.LimitError](err); ok {
		return Problem{
			Status: http.StatusTooManyRequests, Code: LimitedCode, RetryAfter: limit.RetryAfter,
			Message: "Too many attempts. Try again in " + strconv.Itoa(Seconds(limit.RetryAfter)) + " s.",
		}
	}
	if input, ok := errors.AsType[*protect.InputError](err); ok && input.Reason != "" {
		return Invalid(input.Field, strings.ToUpper(input.Reason[:1])+input.Reason[1:]+".")
	}
	switch {
	case errors.Is(err, protect.ErrInviteUsedUp):
		return InviteUsedUp
	case errors.Is(err, protect.ErrInviteExpired):
		return InviteExpired
	case errors.Is(err, protect.ErrInviteWithdrawn):
		return InviteWithdrawn
	case errors.Is(err, protect.ErrLinkInactive):
		return LinkInactive
	case errors.Is(err, protect.ErrWrongSecret):
		return WrongSecret
	case errors.Is(err, protect.ErrUnprotected):
		return newProblem(http.StatusBadRequest, "not_protected", "The link has no password or PIN.")
	case errors.Is(err, protect.ErrNotFound):
		return newProblem(http.StatusNotFound, "not_found", "There is no such link.")
	case errors.Is(err, protect.ErrConflict):
		return newProblem(http.StatusConflict, "conflict", "The link's protection was changed by another request.")
	case errors.Is(err, protect.ErrInvalidToken):
		return BadToken
	}
	return Unavailable
}

// Seconds rounds up, so that a client who waits that long is not early.
func Seconds(d time.Duration) int { return int((d + time.Second - 1) / time.Second) }

// SetRetryAfter sets the header if the refusal has a wait.
func (p Problem) SetRetryAfter(h http.Header) {
	if p.RetryAfter > 0 {
		h.Set("Retry-After", strconv.Itoa(Seconds(p.RetryAfter)))
	}
}

// WriteJSON sends a response that nobody may cache.
func WriteJSON[Body any](w http.ResponseWriter, status int, body Body) {
	h := w.Header()
	NoStore(h)
	h.Set("Content-Type", "application/json")
	h.Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // it fails only when the client has gone
}
