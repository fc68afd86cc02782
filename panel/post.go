package panel

import (
	"net/http"

	"github.com/protect/protect/internal/web"
)

// Each form has these hidden fields. snapshot.go explains the last two.
const (
	actionField = "do"
	epochField  = "epoch"
	onceField   = "once"
)

// maxFormBytes is about twice the longest guest list. A character takes at most 12 bytes in a form,
// so 100 names of 100 characters take 120 KB.
const maxFormBytes = 256 << 10

// post makes the checks that every action needs, and then takes the action.
func (s *request) post(w http.ResponseWriter) error {
	if s.panel.guard.CheckOrigin(s.r) != nil {
		return errCrossSite
	}
	// The body is read first. Otherwise a slow sender could pass the check of permission, and act
	// after losing that permission.
	formErr := parseForm(w, s.r, maxFormBytes)
	if formErr == nil {
		s.form = s.r.PostForm
		s.before = parseSnapshot(s.form.Get(onceField))
	}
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
	s.before.editsAll = action.forScripts
	if !s.may(action.needs) {
		return errForbidden
	}
	status, err := s.describe()
	if err != nil {
		return err
	}
	if !web.IsToken(s.before.formID) || s.form.Get(epochField) != status.Epoch() {
		return errStale
	}
	done, err := action.take(s, status)
	if err != nil {
		return err
	}
	s.done = done
	return nil
}
