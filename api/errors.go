package api

import (
	"errors"
	"net/http"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/web"
)

// Error is a refusal that the caller may read. It is sent as
// {"error": Message, "code": Code, "field": Field}.
type Error struct {
	Status  int    // 400 to 599
	Code    string // stable, such as "slug_taken"
	Message string // a sentence
	Field   string // the request's field at fault, if one is
}

func (e *Error) Error() string { return e.Message }

// What [Config.Authorize] can return.
var (
	ErrUnauthenticated error = &Error{
		Status: http.StatusUnauthorized, Code: "unauthenticated", Message: "A valid API key is required.",
	}
	ErrForbidden error = &Error{
		Status: http.StatusForbidden, Code: "forbidden", Message: "You may not change this link.",
	}
	ErrFeatureNotEnabled error = &Error{
		Status:  http.StatusForbidden,
		Code:    "feature_not_enabled",
		Message: "Your plan does not include link protection.",
	}
)

type errorStyle bool

const (
	plainErrors    errorStyle = false
	detailedErrors errorStyle = true
)

// jsonFields gives the JSON name of each gate field that is spelt differently.
var jsonFields = map[string]string{
	"hint": "protection_hint", "classification": "content_classification",
	"remove": "remove_protection", "ttl": "ttl_seconds",
}

func (a *API) writeError(w http.ResponseWriter, r *http.Request, style errorStyle, err error) {
	problem := problemOf(err)
	// The gate logs its own faults, and a client that has hung up is no fault.
	if problem == web.Unavailable && !errors.Is(err, protect.ErrUnavailable) && r.Context().Err() == nil {
		a.gate.Logger().ErrorContext(r.Context(), "protect: route failed", "route", r.Pattern, "error", err)
	}
	if style == detailedErrors {
		problem.Detail = problem.Message
	}
	if problem.Status == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", "Bearer")
	}
	problem.SetRetryAfter(w.Header())
	web.WriteJSON(w, problem.Status, problem)
}

func problemOf(err error) web.Problem {
	if e, ok := errors.AsType[*Error](err); ok && e.Status >= 400 && e.Status <= 599 {
		return web.Problem{Status: e.Status, Code: e.Code, Message: e.Message, Field: e.Field}
	}
	problem := web.From(err)
	if errors.Is(err, protect.ErrOutcomeUnknown) {
		problem.Message = "The change may have been saved, but that could not be confirmed. Check before you repeat it."
	}
	if name, ok := jsonFields[problem.Field]; ok {
		problem.Field = name
	}
	return problem
}

// renameField points an error about a gate's field at the request's own.
func renameField(err error, from, to string) error {
	if input, ok := errors.AsType[*protect.InputError](err); ok && input.Field == from {
		return &protect.InputError{Field: to, Reason: input.Reason}
	}
	return err
}

func required(field string) error { return web.Invalid(field, "The field "+field+" is required.") }
