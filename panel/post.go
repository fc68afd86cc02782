package panel

import (
	"cmp"
	"net/http"

	"github.com/protect/protect"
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

// post takes the action that a form asks for, if the form passes the checks that every action needs.
func (s *request) post(w http.ResponseWriter) error {
	if s.panel.guard.CheckOrigin(s.r) != nil {
		return errCrossSite
	}
	// The form is read before the link is found. Otherwise a slow sender could pass the check of
	// permission, and act after losing it. A stranger is still refused before a bad form is.
	formErr := s.readForm(w)
	if err := cmp.Or(s.findLink(), formErr); err != nil {
		return err
	}
	action, err := s.allowedAction()
	if err != nil {
		return err
	}
	status, err := s.statusThatFormShowed()
	if err != nil {
		return err
	}
	done, err := action.take(s, status)
	if err != nil {
		return err
	}
	s.done = done
	return nil
}

func (s *request) readForm(w http.ResponseWriter) error {
	if err := parseForm(w, s.r, maxFormBytes); err != nil {
		return err
	}
	s.form = s.r.PostForm
	s.before = parseSnapshot(s.form.Get(onceField))
	s.before.editsAll = actions[s.form.Get(actionField)].forScripts
	return nil
}

func (s *request) allowedAction() (action, error) {
	asked, known := actions[s.form.Get(actionField)]
	if !known {
		return action{}, errBadForm
	}
	if !s.may(asked.needs) {
		return action{}, errForbidden
	}
	return asked, nil
}

// statusThatFormShowed reads the link's status, and fails if the form was made for another secret.
func (s *request) statusThatFormShowed() (protect.Status, error) {
	status, err := s.describe()
	if err != nil {
		return protect.Status{}, err
	}
	if !web.IsToken(s.before.formID) || s.form.Get(epochField) != status.Epoch() {
		return protect.Status{}, errStale
	}
	return status, nil
}
