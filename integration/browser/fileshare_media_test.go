package browser

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"image"
	"image/png"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// silentWAV is ten seconds of 8-bit mono sound.
func silentWAV() []byte {
	const rate, length = 8000, 10 * 8000
	order := binary.LittleEndian
	wav := append(order.AppendUint32([]byte("RIFF"), 36+length), "WAVEfmt "...)
	for _, field := range []uint32{16, 1 | 1<<16, rate, rate, 1 | 8<<16} { // size; PCM, channels; samples and bytes a second; bytes and bits a sample
		wav = order.AppendUint32(wav, field)
	}
	return append(order.AppendUint32(append(wav, "data"...), length), bytes.Repeat([]byte{128}, length)...)
}

// recordedWebM has the browser film a canvas.
func recordedWebM(b *tab) []byte {
	video, err := base64.StdEncoding.DecodeString(eval[string](b, `new Promise(done => {
		const canvas = document.createElement("canvas"), pen = canvas.getContext("2d"), parts = [];
		const recorder = new MediaRecorder(canvas.captureStream(), {mimeType: "video/webm;codecs=vp8"});
		const drawing = setInterval(() => pen.fillRect(Math.random() * 300, Math.random() * 150, 9, 9), 30);
		recorder.ondataavailable = event => {
			if (event.data.size && parts.push(event.data) == 8) recorder.stop();
		};
		recorder.onstop = async () => {
			clearInterval(drawing);
			done(btoa(Array.from(new Uint8Array(await new Blob(parts).arrayBuffer()), byte => String.fromCharCode(byte)).join("")));
		};
		recorder.start(100);
	})`))
	require.NoError(b.t, err)
	return video
}

const onePagePDF = `%PDF-1.4
1 0 obj <</Type /Catalog /Pages 2 0 R>> endobj
2 0 obj <</Type /Pages /Kids [3 0 R] /Count 1>> endobj
3 0 obj <</Type /Page /Parent 2 0 R /MediaBox [0 0 600 600] /Contents 4 0 R>> endobj
4 0 obj <</Length 25>> stream
1 0 0 rg 0 0 600 600 re f
endstream endobj
trailer <</Root 1 0 R>>
`

func TestFileShareInABrowser(t *testing.T) {
	dir := t.TempDir()
	origin := runExample(t, "fileshare", []string{"FILESHARE_PASSWORD=" + password}, "-dir", dir)
	unlock := func(b *tab, name string, content []byte) {
		require.NoError(b.t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
		require.Equal(b.t, http.StatusUnauthorized, b.open(origin+"/files/"+name))
		require.Equal(b.t, http.StatusOK, b.enter(password))
	}

	for name, record := range map[string]func(*tab) []byte{
		"sound.wav": func(*tab) []byte { return silentWAV() }, "sound": func(*tab) []byte { return silentWAV() }, "film.webm": recordedWebM,
	} {
		t.Run(name+" plays", func(t *testing.T) {
			b := newTab(t)
			unlock(b, name, record(b))
			// Polled from here, as a sandboxed page runs no callback.
			eval[bool](b, `(player => { player.muted = true; player.play(); return true })(document.querySelector("video"))`)
			require.Eventually(t, func() bool {
				return eval[bool](b, `(player => player.played.length > 0 || player.networkState == player.NETWORK_NO_SOURCE)(document.querySelector("video"))`)
			}, patience, pollInterval)
			assert.Equal(t, "1", b.property("video", "played.length"))
		})
	}
	t.Run("a picture shows", func(t *testing.T) {
		var picture bytes.Buffer
		require.NoError(t, png.Encode(&picture, image.NewGray(image.Rect(0, 0, 40, 30))))
		b := newTab(t)
		unlock(b, "picture.png", picture.Bytes())
		assert.Equal(t, "40", b.property("img", "naturalWidth"))
	})
	t.Run("a PDF shows", func(t *testing.T) {
		b := newTab(t)
		run(b, chromedp.EmulateViewport(800, 600))
		unlock(b, "paper.pdf", []byte(onePagePDF))
		// The viewer is closed to scripts, so look for the red page.
		assert.Eventually(t, func() bool {
			screen, err := png.Decode(bytes.NewReader(run(b, chromedp.CaptureScreenshot())))
			if err != nil {
				return false
			}
			red, green, _, _ := screen.At(550, 300).RGBA()
			return red > 0xf000 && green < 0x1000
		}, patience, 10*pollInterval)
	})

	const script = `<script>document.documentElement.setAttribute("ran", "yes")</script>`
	for name, content := range map[string]string{
		"page.html":   "<!doctype html>" + script,
		"page":        "<!doctype html>" + script,
		"drawing.svg": `<svg xmlns="http://www.w3.org/2000/svg">` + script + "</svg>",
		"page.xml":    `<html xmlns="http://www.w3.org/1999/xhtml">` + script + "</html>",
	} {
		t.Run(name+" runs no script", func(t *testing.T) {
			b := newTab(t)
			unlock(b, name, []byte(content))
			require.Equal(t, 1, eval[int](b, `document.querySelectorAll("script").length`))
			assert.False(t, eval[bool](b, `document.documentElement.hasAttribute("ran")`))
			assert.Equal(t, "null", eval[string](b, "origin"))
		})
	}
	for _, name := range []string{"false.pdf", "false.wav", "false.png"} {
		t.Run(name+" is not taken for HTML", func(t *testing.T) {
			b := newTab(t)
			unlock(b, name, []byte("<!doctype html>"+script))
			assert.NotEqual(t, "text/html", eval[string](b, "document.contentType"))
			assert.False(t, eval[bool](b, `document.documentElement.hasAttribute("ran")`))
		})
	}
}
