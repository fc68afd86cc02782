package browser

import (
	"context"
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"
)

// driver is what a test needs of a tab in either browser.
type driver interface {
	navigate(url string)
	activate()
	// evaluate runs a script whose result is a string, or the promise of one.
	evaluate(script string) (string, error)
	clickAt(x, y float64)
	// typeKeys takes "\t" for the Tab key, and "\r" for Enter.
	typeKeys(keys string)
	paste()
}

func (b *tab) navigate(url string)  { call(b, page.Navigate, page.NavigateParams{URL: url}) }
func (b *tab) activate()            { call(b, page.BringToFront, struct{}{}) }
func (b *tab) clickAt(x, y float64) { run(b, chromedp.MouseClickXY(x, y)) }
func (b *tab) typeKeys(keys string) { run(b, chromedp.KeyEvent(keys)) }

func (b *tab) evaluate(script string) (string, error) {
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	return chromedp.Run(ctx, chromedp.Evaluate[string](script, chromedp.EvalAwaitPromise))
}

func (b *tab) paste() {
	call(b, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: "rawKeyDown", Key: "Paste", Commands: []string{"paste"}})
}

// user is a person at one tab of Chromium or Firefox.
type user struct {
	driver
	t *testing.T
}

// inBothBrowsers runs a test twice. Each call of newUser opens another tab of the same browser.
func inBothBrowsers(t *testing.T, test func(t *testing.T, newUser func() user)) {
	t.Run("Chromium", func(t *testing.T) { test(t, func() user { return user{driver: newTab(t), t: t} }) })
	t.Run("Firefox", func(t *testing.T) { test(t, func() user { return user{driver: newFirefoxTab(t), t: t} }) })
}

// value returns the value of an expression, as text.
func (u user) value(expression string) string {
	u.t.Helper()
	result, err := u.evaluate("(async () => String(await (" + expression + ")))()")
	require.NoError(u.t, err, expression)
	return result
}

// until waits for an expression to be true in a page that has loaded.
func (u user) until(expression string) {
	u.t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(pollInterval) {
		// An error here only means that the document was being replaced.
		result, _ := u.evaluate(`(async () => String(document.readyState == "complete" && Boolean(await (` + expression + `))))()`)
		if result == "true" {
			return
		}
		if time.Now().After(deadline) {
			require.FailNow(u.t, "waiting for "+expression, u.value(`location + "\n" + document.body?.innerText`))
		}
	}
}

func (u user) sees(text string) {
	u.t.Helper()
	u.until("document.body.innerText.includes(" + quoted(text) + ")")
}

// load does something that must lead to a new document.
func (u user) load(trigger func()) {
	u.t.Helper()
	u.value(`(document.left = true, addEventListener("pageshow", event => { document.left &&= !event.persisted }))`)
	trigger()
	// Firefox may pass through a blank document on the way.
	u.until(`!document.left && document.URL != "about:blank"`)
}

func (u user) open(url string) {
	u.t.Helper()
	u.activate()
	u.load(func() { u.navigate(url) })
}

func (u user) reload() { u.load(func() { u.value("setTimeout(() => location.reload())") }) }
func (u user) back()   { u.load(func() { u.value("setTimeout(() => history.back())") }) }

func (u user) centre(selector string) (x, y float64) {
	u.t.Helper()
	u.until(element(selector))
	var centre []float64
	require.NoError(u.t, json.Unmarshal([]byte(u.value(`(e => {
		e.scrollIntoView({block: "center", behavior: "instant"});
		const box = e.getBoundingClientRect();
		return JSON.stringify(e.checkVisibility() ? [box.x + box.width / 2, box.y + box.height / 2] : []);
	})(`+element(selector)+`)`)), &centre))
	require.Len(u.t, centre, 2, "%s is not visible", selector)
	return centre[0], centre[1]
}

func (u user) click(selector string) {
	u.t.Helper()
	u.activate()
	u.clickAt(u.centre(selector))
}

func (u user) follow(selector string) {
	u.t.Helper()
	u.load(func() { u.click(selector) })
}

// fill replaces what is in a field.
func (u user) fill(selector, text string) {
	u.t.Helper()
	u.click(selector)
	u.value(element(selector) + `.value = ""`)
	u.typeKeys(strings.ReplaceAll(text, "\n", "\r"))
}

// enter types a secret into the unlock page and presses Enter.
func (u user) enter(secret string) {
	u.t.Helper()
	u.fill("#secret", secret)
	u.load(func() { u.typeKeys("\r") })
}

func (u user) text(selector string) string {
	u.t.Helper()
	return u.property(selector, "innerText")
}

func (u user) property(selector, name string) string {
	u.t.Helper()
	u.until(element(selector))
	return u.value(element(selector) + "." + name)
}

// copyWith presses a Copy button, and returns what pasting then gives.
func (u user) copyWith(button string) string {
	u.t.Helper()
	u.value(`document.querySelector("[aria-live]").textContent = ""`)
	u.click(button)
	u.until(`/copied/i.test(document.querySelector("[aria-live]").textContent)`)
	u.value(`document.body.appendChild(Object.assign(document.createElement("textarea"), {id: "pasted"})).focus()`)
	u.paste()
	u.until(`pasted.value`)
	defer u.value("pasted.remove()")
	return u.value("pasted.value")
}
