package panel

import (
	"mime"
	"net/http"

	"github.com/protect/protect/internal/web"
)

// Each form has these hidden fields. shown.go explains the last two.
const (
	actionField = "do"
	epochField  = "epoch"
	onceField   = "once"
)

// maxFormBytes fits 100 names of 100 characters twice over, at the 12 bytes that a form
// takes for a character at most.
const maxFormBytes = 256 << 10

// post makes the checks that every action needs, and then takes the action.
func (s *request) post(w http.ResponseWriter) error {
	if s.panel.guard.CheckOrigin(s.r) != nil {
		return errCrossSite
	}
	// The body is read before permission is checked, because its sender decides how long that takes.
	formErr := parseForm(w, s.r, maxFormBytes)
	if err := s.findLink(); err != nil {
		return err
	}
	if formErr != nil {
		return formErr
	}
	s.form = s.r.PostForm
	s.shown = parseShown(s.form.Get(onceField))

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
	if !web.IsToken(s.shown.formID) || s.form.Get(epochField) != status.Epoch() {
		return errStale
	}
	done, err := action.take(s, status)
	if err != nil {
		return err
	}
	s.done = done
	return nil
}

// parseForm fills r.PostForm from a form in either encoding. If the host has parsed the form already,
// it has applied a limit of its own. w may be nil.
func parseForm(w http.ResponseWriter, r *http.Request, maxBytes int64) error {
	isMultipart := mediaType(r) == "multipart/form-data"
	isParsed := r.MultipartForm != nil || r.PostForm != nil && !isMultipart
	if isParsed {
		return nil
	}
	if r.ContentLength > maxBytes {
		return errBadForm
	}
	if isMultipart || maxBytes < maxEncodedBytes {
		limitBody(w, r, maxBytes)
	}
	if r.ParseForm() != nil {
		return errBadForm
	}
	if isMultipart && r.ParseMultipartForm(maxBytes) != nil {
		return errBadForm
	}
	return nil
}

// maxEncodedBytes is net/http's own limit for a URL-encoded form. Any limit of ours would replace it.
const maxEncodedBytes = 10 << 20

func limitBody(w http.ResponseWriter, r *http.Request, maxBytes int64) {
	if r.Body != nil {
		r.Body = http.MaxBytesReader(w, r.Body, maxBytes)
	}
}

func mediaType(r *http.Request) string {
	kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	return kind
}
