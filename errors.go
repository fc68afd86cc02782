package protect

import (
	"errors"
	"fmt"
	"time"

	"github.com/protect/protect/internal/backend"
)

// Errors that a [Gate] returns. Test for them with [errors.Is].
var (
	// ErrWrongSecret means that the password or PIN is not the link's.
	ErrWrongSecret = errors.New("protect: wrong password or PIN")
	// ErrUnprotected means that the call needs a link with a secret. It is a refusal:
	// a deleted link gives it too.
	ErrUnprotected = errors.New("protect: link has no password or PIN")
	// ErrInvalidToken means that a login or access token is forged, expired or revoked.
	ErrInvalidToken = errors.New("protect: token is invalid, expired or revoked")
	// ErrUnavailable means that the gate could not decide: a back end failed, a
	// record is unreadable, or there is too much work. Respond with 503.
	ErrUnavailable = errors.New("protect: unavailable")
	// ErrNoRecord is the ErrUnavailable of a link that has no record under
	// [Config.RequireRecord]. Waiting will not help: its owner must give it a secret
	// or make it public, with [Gate.Protect] or [Gate.Unprotect].
	ErrNoRecord = fmt.Errorf("%w: the link has no record, and Config.RequireRecord is set", ErrUnavailable)
	// ErrOutcomeUnknown is the ErrUnavailable of a change that may have been made:
	// the store did not confirm it, and reading the record did not settle the matter.
	// After any other error, the change was not made. See [OutcomeUnknown].
	ErrOutcomeUnknown = fmt.Errorf("%w: the change may have been saved", ErrUnavailable)
)

// Why an invite let nobody in. The first four come together with [ErrWrongSecret]
// for a password, and with [ErrInvalidToken] for a token.
var (
	ErrInviteUsedUp    = errors.New("protect: invite has no uses left")
	ErrInviteExpired   = errors.New("protect: invite has expired")
	ErrInviteWithdrawn = errors.New("protect: invite was withdrawn, or never existed")
	// ErrInviteNotAccepted is how [Gate.Redeem] says that a token is a live invite's.
	ErrInviteNotAccepted = errors.New("protect: invite must be accepted")
	// ErrLinkInactive is the result of a right invite under [Attempt.Inactive].
	ErrLinkInactive = errors.New("protect: link is paused or has expired, and the invite was not used")
)

// Errors that the host's code returns.
var (
	// ErrNotFound is how a [Store] says that it holds no record for a link, and
	// how a host's look-up says that there is no such link.
	ErrNotFound = errors.New("protect: not found")
	// ErrConflict is how [Store.Put] says that another write came first, and that
	// this one changed nothing.
	// [Gate.Update] returns it when a condition of the [Change] does not hold.
	ErrConflict = errors.New("protect: protection was changed by somebody else")
)

var (
	errBusy     = fmt.Errorf("%w: too many checks are waiting", ErrUnavailable)
	errReplaced = fmt.Errorf("%w: the link's protection changed during the request", ErrUnavailable)
)

// InputError reports bad input. Nothing was changed and no guess was counted.
// Its text is safe to show to whoever sent the input.
type InputError struct {
	// Field is "password", "pin", "password_hash", "pin_hash", "secret" (one
	// that was tried), "hint", "classification", "remove", "keep_invites", "ttl",
	// "link", or for an invite "name", "max_uses" or "invite" (there are too many).
	// Package panel gives the name of a form's field.
	Field string
	// Reason is a whole statement in English, such as "the PIN must be 4 or 6 digits".
	Reason string

	// Min and Max are the bounds that the input broke, for a host that words the error in
	// another language. They are set for a length, and Max for the number of invites.
	Min, Max int
	// Index is the position in [GuestList.Names] of the name at fault, or of the first that
	// the link has no room for.
	Index int
}

func badInput(field, reason string) *InputError { return &InputError{Field: field, Reason: reason} }

func (e *InputError) Error() string { return "protect: " + e.Reason }

// LimitError reports that a limit refused an attempt before any comparison.
type LimitError struct {
	RetryAfter time.Duration
}

func (e *LimitError) Error() string {
	return fmt.Sprintf("protect: too many attempts; retry in %s", e.RetryAfter)
}

// decisions are the errors that report a decision of the gate, or the word of a store.
var decisions = []error{
	ErrWrongSecret, ErrUnprotected, ErrInvalidToken, ErrNoRecord, ErrOutcomeUnknown, ErrNotFound, ErrConflict,
	ErrInviteUsedUp, ErrInviteExpired, ErrInviteWithdrawn, ErrInviteNotAccepted, ErrLinkInactive,
}

// unavailable reports a fault. The result matches [ErrUnavailable] and no other error of this package.
func unavailable(step string, cause error) error {
	return fmt.Errorf("%w: %s: %w", ErrUnavailable, step, asFault(cause))
}

// outcomeUnknown is unavailable for a write that had begun.
func outcomeUnknown(step string, cause error) error {
	return fmt.Errorf("%w: %s: %w", ErrOutcomeUnknown, step, asFault(cause))
}

// asFault hides any of our errors that a cause wraps. Otherwise a host would take a back end's failure
// for a decision, such as "wrong password" or "no such link".
func asFault(cause error) error {
	_, isInputError := errors.AsType[*InputError](cause)
	_, isLimitError := errors.AsType[*LimitError](cause)
	if isInputError || isLimitError {
		return errors.New(cause.Error())
	}
	return backend.TextOnly(cause, decisions...)
}
