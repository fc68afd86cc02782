package browser

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// patience bounds each step, and leaves room for a busy machine.
const patience = 90 * time.Second

const pollInterval = 20 * time.Millisecond

// tab uses a page with real clicks and key presses. A CSP violation or a script
// error in it fails the test.
type tab struct {
	t   *testing.T
	ctx context.Context

	mu        sync.Mutex
	faults    []string
	requested []string
	listener  func(event any)
}

func newTab(t *testing.T) *tab { return newTabIn(sharedChromium(t), t) }

func newTabIn(chromium context.Context, t *testing.T) *tab {
	t.Helper()
	b := &tab{t: t}
	ctx, cancel := chromedp.NewContext(chromium, chromedp.WithListener(b.observe))
	b.ctx = ctx
	t.Cleanup(func() {
		cancel()
		assert.Empty(t, b.takeFaults(), "CSP violations and script errors")
	})
	require.NoError(t, chromedp.Do(ctx))
	return b
}

func (b *tab) observe(event any) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.listener != nil {
		b.listener(event)
	}
	switch e := event.(type) {
	case *log.EventEntryAdded:
		if strings.Contains(strings.ReplaceAll(e.Entry.Text, "-", " "), "Content Security Policy") {
			b.faults = append(b.faults, e.Entry.Text)
		}
	case *runtime.EventExceptionThrown:
		b.faults = append(b.faults, fmt.Sprintf("script error at line %d: %s", e.ExceptionDetails.LineNumber, e.ExceptionDetails.Text))
	case *network.EventRequestWillBeSent:
		if !strings.HasPrefix(e.Request.URL, "data:") {
			b.requested = append(b.requested, e.Request.URL)
		}
	}
}

func (b *tab) listen(listener func(event any)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.listener = listener
}

func (b *tab) takeFaults() []string {
	b.mu.Lock()
	defer b.mu.Unlock()
	faults := b.faults
	b.faults = nil
	return faults
}

func (b *tab) requests() []string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.requested)
}

func run[T any](b *tab, action chromedp.Action[T]) T {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	require.NoError(b.t, err)
	return result
}

func call[P, R any](b *tab, command cdp.Command[P, R], params P) {
	b.t.Helper()
	run(b, func(ctx context.Context, target *chromedp.Target) (R, error) {
		return cdp.Call(ctx, target, command, params)
	})
}

// eval works even where the page's own scripts are off.
func eval[T any](b *tab, script string) T {
	b.t.Helper()
	return run(b, chromedp.Evaluate[T](script, chromedp.EvalAwaitPromise))
}

func element(selector string) string { return fmt.Sprintf("document.querySelector(%q)", selector) }

// load does something that must lead to a new document, and returns its status.
func (b *tab) load(trigger func()) int {
	b.t.Helper()
	// A document that comes back from the cache counts as new.
	eval[chromedp.Void](b, `document.left = true; addEventListener("pageshow", event => { document.left &&= !event.persisted })`)
	trigger()
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	for {
		// An error here only means that the document was being replaced.
		status, err := chromedp.Run(ctx, chromedp.Evaluate[int](
			`!document.left && document.readyState == "complete" ? performance.getEntriesByType("navigation")[0].responseStatus : -1`))
		if err == nil && status >= 0 {
			return status
		}
		require.NoError(b.t, ctx.Err(), "no new page loaded; requests: %q", b.requests())
		time.Sleep(pollInterval)
	}
}

func (b *tab) open(url string) int {
	b.t.Helper()
	return b.load(func() { run(b, chromedp.Navigate(url)) })
}

func (b *tab) reload() int {
	b.t.Helper()
	return b.load(func() { call(b, page.Reload, page.ReloadParams{}) })
}

// back presses Back. The page may be a new document or, from the cache, an old one.
func (b *tab) back() int {
	b.t.Helper()
	history := run(b, chromedp.NavigationEntries())
	require.Positive(b.t, history.CurrentIndex)
	return b.load(func() {
		call(b, page.NavigateToHistoryEntry, page.NavigateToHistoryEntryParams{EntryID: history.Entries[history.CurrentIndex-1].ID})
	})
}

// until waits for something that the browser does in its own time.
func (b *tab) until(what string, done func() bool) {
	b.t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(pollInterval) {
		require.True(b.t, time.Now().Before(deadline), "waiting until %s", what)
	}
}

func (b *tab) click(selector string) {
	b.t.Helper()
	run(b, chromedp.MouseClickXY(b.centre(selector)))
}

func (b *tab) centre(selector string) (x, y float64) {
	b.t.Helper()
	centre := eval[[]float64](b, `(e => {
		e.scrollIntoView({block: "center", behavior: "instant"});
		const box = e.getBoundingClientRect();
		return box.width ? [box.x + box.width / 2, box.y + box.height / 2] : [];
	})(`+element(selector)+`)`)
	require.Len(b.t, centre, 2, "%s is not visible", selector)
	return centre[0], centre[1]
}

func (b *tab) follow(selector string) int {
	b.t.Helper()
	return b.load(func() { b.click(selector) })
}

func (b *tab) fill(selector, text string) {
	b.t.Helper()
	b.click(selector)
	eval[chromedp.Void](b, element(selector)+".select()")
	run(b, chromedp.KeyEvent(text))
}

// enter types a secret into the unlock page and presses Enter.
func (b *tab) enter(secret string) int {
	b.t.Helper()
	b.fill("#secret", secret)
	return b.load(func() { run(b, chromedp.KeyEvent(kb.Enter)) })
}

// pressKeys uses the page's own keypad.
func (b *tab) pressKeys(digits string) {
	b.t.Helper()
	for _, digit := range digits {
		b.click(fmt.Sprintf("#keys :nth-child(%d)", strings.IndexRune("1234567890", digit)+1))
	}
}

func (b *tab) url() string { return eval[string](b, "location.href") }

func (b *tab) text(selector string) string {
	b.t.Helper()
	return eval[string](b, element(selector)+".innerText")
}

func (b *tab) property(selector, name string) string {
	b.t.Helper()
	return eval[string](b, "String("+element(selector)+"."+name+")")
}

func (b *tab) visible(selector string) bool {
	b.t.Helper()
	return eval[bool](b, "Boolean("+element(selector)+"?.checkVisibility({visibilityProperty: true}))")
}
