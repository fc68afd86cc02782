package panel

import (
	"cmp"
	"errors"
	"net/http"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/web"
)

// refusal is why nothing was done or, for errUnknown alone, why that is not known.
type refusal struct {
	status int
	phrase string
	field  string // beside which it is shown, if any
	line   int    // of that field, if it has several

	// These fill in the phrase's {min}, {max} and {reason}. The reason is the gate's, in English.
	min, max int
	reason   string
}

func (r refusal) Error() string { return "panel: " + r.phrase }

var (
	errBadForm   = refusal{status: http.StatusBadRequest, phrase: "error.form"}
	errPublic    = refusal{status: http.StatusBadRequest, phrase: "error.public"}
	errForbidden = refusal{status: http.StatusForbidden, phrase: "error.forbidden"}
	errCrossSite = refusal{status: http.StatusForbidden, phrase: "error.site"}
	errNoLink    = refusal{status: http.StatusNotFound, phrase: "error.link"}
	errNoInvite  = refusal{status: http.StatusNotFound, phrase: "error.invite"}
	errMethod    = refusal{status: http.StatusMethodNotAllowed, phrase: "error.method"}
	errStale     = refusal{status: http.StatusConflict, phrase: "error.stale"}
	errFault     = refusal{status: http.StatusServiceUnavailable, phrase: "error.fault"}
	errUnknown   = refusal{status: http.StatusServiceUnavailable, phrase: "error.unknown"}

	errUnconfirmed = badField("ends", "bad.ends")
	errNoNames     = badField("names", "bad.names")
	errNoExpiry    = badField("ttl", "bad.time")
	errHintReveals = badField("hint", "bad.reveals")
)

func badField(field, phrase string) refusal {
	return refusal{status: http.StatusBadRequest, phrase: phrase, field: field}
}

// formFields are the forms' names for the fields of a [protect.InputError].
var formFields = map[string]string{
	"password": "secret", "pin": "secret", "hint": "hint", "classification": "classification",
	"name": "name", "invite": "name", "max_uses": "max_uses", "ttl": "ttl",
}

func refusalOf(err error) refusal {
	if known, ok := errors.AsType[refusal](err); ok {
		return known
	}
	if input, ok := errors.AsType[*protect.InputError](err); ok && formFields[input.Field] != "" {
		return refusalOfInput(input)
	}
	switch {
	case errors.Is(err, protect.ErrOutcomeUnknown):
		return errUnknown
	case errors.Is(err, protect.ErrConflict):
		return errStale
	case errors.Is(err, protect.ErrUnprotected):
		return errPublic
	}
	return errFault
}

func refusalOfInput(input *protect.InputError) refusal {
	refused := badField(formFields[input.Field], "reason."+input.Field)
	refused.min, refused.max = input.Min, input.Max
	refused.reason = web.From(input).Message

	// The phrase for a text is about its length. Without bounds, the fault is in its characters.
	isText := input.Field == "password" || input.Field == "hint" || input.Field == "name"
	if isText && input.Max == 0 {
		refused.phrase = "reason.characters"
	}
	return refused
}

// refuse also logs a fault, unless the gate has.
func (s *request) refuse(err error) refusal {
	ctx := s.r.Context()
	refused := refusalOf(err)
	if refused == errFault && !errors.Is(err, protect.ErrUnavailable) && ctx.Err() == nil {
		s.panel.gate.Logger().ErrorContext(ctx, "protect: the panel failed",
			"link_id", cmp.Or(s.link.ID, "unknown"), "error", err)
	}
	return refused
}
