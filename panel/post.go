package panel

import (
	"mime"
	"net/http"
	"slices"
	"strings"

	"github.com/protect/protect/internal/web"
)

// Each form has these hidden fields.
const (
	actionField = "do"
	// epochField is the protection that the page showed. A form acts on no other.
	epochField = "epoch"
	// onceField is random. The cookie lists those that have been used, so that a
	// reload repeats nothing, on any replica.
	onceField  = "once"
	onceCookie = "protect_panel"

	onceRemembered = 16
	maxOnceLength  = 32
)

// post makes the checks that every action needs, and then takes the action.
func (s *request) post(w http.ResponseWriter) error {
	if s.panel.guard.CheckOrigin(s.r) != nil {
		return errCrossSite
	}
	// The body comes first: its sender decides how long it takes.
	formErr := s.readForm(w)
	if err := s.findLink(); err != nil {
		return err
	}
	if formErr != nil {
		return formErr
	}
	action, known := actions[s.form.Get(actionField)]
	if !known {
		return errBadForm
	}
	if !s.may(action.needs) {
		return errForbidden
	}
	status, err := s.describe()
	if err != nil {
		return err
	}
	once, used := s.form.Get(onceField), s.usedForms()
	if !isOnce(once) || slices.Contains(used, once) || s.form.Get(epochField) != status.Epoch() {
		return errStale
	}
	if s.done, err = action.take(s, status); err != nil {
		return err
	}
	// With no Path, the browser keeps it for the panel's own directory, whatever the prefix.
	http.SetCookie(w, &http.Cookie{
		Name: onceCookie, Value: strings.Join(append([]string{once}, used[:min(len(used), onceRemembered-1)]...), "."),
		HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: strings.HasPrefix(s.r.Header.Get("Origin"), "https:"),
	})
	return nil
}

func isOnce(text string) bool {
	return len(text) <= maxOnceLength && web.IsToken(text) && !strings.Contains(text, ".")
}

func (s *request) usedForms() (used []string) {
	for _, cookie := range s.r.CookiesNamed(onceCookie) {
		used = append(used, strings.Split(cookie.Value, ".")...)
	}
	return slices.DeleteFunc(used, func(text string) bool { return !isOnce(text) })
}

func (s *request) readForm(w http.ResponseWriter) error {
	if s.r.Body != nil {
		s.r.Body = http.MaxBytesReader(w, s.r.Body, web.MaxBodyBytes)
	}
	if parseForm(s.r) != nil {
		return errBadForm
	}
	s.form = s.r.PostForm
	return nil
}

// parseForm takes either encoding, and a form that has been parsed already.
func parseForm(r *http.Request) error {
	const inMemory = 32 << 20 // as net/http has it
	err := r.ParseForm()
	if kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); err == nil && kind == "multipart/form-data" {
		return r.ParseMultipartForm(inMemory)
	}
	return err
}
