package panel

import (
	"cmp"
	"errors"
	"net/http"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/web"
)

// refusal is why nothing was done.
type refusal struct {
	status int
	phrase string
	field  string // beside which it is said, if any
	reason string // the gate's words as a sentence, for the phrase's {reason}
}

func (r refusal) Error() string { return "panel: " + r.phrase }

var (
	errBadForm   = refusal{status: http.StatusBadRequest, phrase: "error.form"}
	errForbidden = refusal{status: http.StatusForbidden, phrase: "error.forbidden"}
	errCrossSite = refusal{status: http.StatusForbidden, phrase: "error.site"}
	errNoLink    = refusal{status: http.StatusNotFound, phrase: "error.link"}
	errNoInvite  = refusal{status: http.StatusNotFound, phrase: "error.invite"}
	errMethod    = refusal{status: http.StatusMethodNotAllowed, phrase: "error.method"}
	errStale     = refusal{status: http.StatusConflict, phrase: "error.stale"}
	errFault     = refusal{status: http.StatusServiceUnavailable, phrase: "error.fault"}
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
		return refusal{http.StatusBadRequest, "reason." + input.Field, formFields[input.Field], web.From(input).Message}
	}
	switch {
	case errors.Is(err, protect.ErrConflict):
		return errStale
	case errors.Is(err, protect.ErrUnprotected):
		return refusal{status: http.StatusBadRequest, phrase: "error.public"}
	}
	return errFault
}

// refuse also logs a fault, unless the gate has.
func (s *request) refuse(err error) refusal {
	known := refusalOf(err)
	if ctx := s.r.Context(); known == errFault && !errors.Is(err, protect.ErrUnavailable) && ctx.Err() == nil {
		s.panel.gate.Logger().ErrorContext(ctx, "protect: the panel failed", "link_id", cmp.Or(s.link.ID, "unknown"), "error", err)
	}
	return known
}
