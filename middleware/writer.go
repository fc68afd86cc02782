package middleware

import (
	"bufio"
	"io"
	"net"
	"net/http"
	"slices"

	"github.com/protect/protect/internal/web"
)

// guardedWriter has the last word on the headers of the host's response.
type guardedWriter struct {
	http.ResponseWriter
	cookies    []string // Set-Cookie lines
	seeOther   bool     // a redirect becomes a 303, so that the browser does not send the form on
	noReferrer bool     // the address has a token, which the destination must not learn
	sent       bool
	noStore    [1]string // backs the header's value, to save an allocation
}

func (w *guardedWriter) addCookie(line string) { w.cookies = append(w.cookies, line) }

// enforce replaces the handler's caching headers with ours, unless the headers have been sent.
func (w *guardedWriter) enforce() {
	if w.sent {
		return
	}
	web.DropCacheHeaders(w.Header())
	w.setOwnHeaders()
}

func (w *guardedWriter) setOwnHeaders() {
	h := w.Header()
	w.noStore[0] = "no-store"
	h["Cache-Control"] = w.noStore[:]
	if w.noReferrer {
		h.Set("Referrer-Policy", "no-referrer")
	}
	for _, line := range w.cookies {
		if !slices.Contains(h["Set-Cookie"], line) {
			h.Add("Set-Cookie", line)
		}
	}
}

// send is called by whatever makes the server send the headers.
func (w *guardedWriter) send() {
	w.enforce()
	w.sent = true
}

func (w *guardedWriter) WriteHeader(status int) {
	if status >= http.StatusOK || status == http.StatusSwitchingProtocols {
		w.send()
	}
	if w.seeOther && status/100 == 3 && status != http.StatusNotModified {
		status = http.StatusSeeOther
	}
	w.ResponseWriter.WriteHeader(status)
}

func (w *guardedWriter) Write(b []byte) (int, error) {
	w.send()
	return w.ResponseWriter.Write(b)
}

// ReadFrom keeps sendfile working for protected files.
func (w *guardedWriter) ReadFrom(src io.Reader) (int64, error) {
	w.send()
	return io.Copy(w.ResponseWriter, src)
}

func (w *guardedWriter) FlushError() error {
	w.send()
	return http.NewResponseController(w.ResponseWriter).Flush()
}

func (w *guardedWriter) Flush() { _ = w.FlushError() }

func (w *guardedWriter) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	return http.NewResponseController(w.ResponseWriter).Hijack()
}

func (w *guardedWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
