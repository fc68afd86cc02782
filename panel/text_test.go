package panel_test

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/panel"
)

func TestTextCanBeReplaced(t *testing.T) {
	o := newOwner(t, panel.Config{Text: map[string]string{
		"language":        "nl",
		"ends":            "Beëindig er {n}",
		"ends.2":          "Beëindig beide",
		"reason.password": "{min} tot {max} tekens. ({reason})",
	}})
	for _, want := range []string{"its 1 invite", "Beëindig beide", "Beëindig er 3"} {
		o.invite("A")
		assert.Regexp(t, `(?s)lang="nl".*4 tot 128 tekens. \(The password must.*`+want, o.submit(400, "save", "secret=1").html)
	}
}

func TestReleasedPhraseNamesAreAccepted(t *testing.T) {
	names, err := os.ReadFile("testdata/released-phrases.txt")
	require.NoError(t, err)
	text := map[string]string{}
	for name := range strings.FieldsSeq(string(names)) {
		text[name] = "x"
	}
	require.Greater(t, len(text), 100)
	newOwner(t, panel.Config{Text: text}).get(200)
}

func phrases(t *testing.T) map[string]string {
	file, err := os.ReadFile("text.json")
	require.NoError(t, err)
	var all map[string]string
	require.NoError(t, json.Unmarshal(file, &all))
	return all
}

func TestEveryPhraseThatTheCodeNamesExists(t *testing.T) {
	files, err := filepath.Glob("*.go")
	require.NoError(t, err)
	all, named := phrases(t), 0
	for _, file := range files {
		code, err := os.ReadFile(file)
		require.NoError(t, err)
		for _, name := range regexp.MustCompile(`"((?:error|bad|done|reason|invites?|review|changed|lockouts)\.[a-z.]*[a-z])"`).FindAllSubmatch(code, -1) {
			if !strings.HasPrefix(file, "text") || string(name[1]) == "bad.line" { // those files also have unused names
				assert.Contains(t, all, string(name[1]), file)
				named++
			}
		}
	}
	assert.Greater(t, named, 30)
}

// constantsOf returns the values of the gate's constants of one type.
func constantsOf(t *testing.T, typeName string) (values []string) {
	code, err := os.ReadFile("../events.go")
	require.NoError(t, err)
	for _, found := range regexp.MustCompile(typeName+` = "(\w+)"`).FindAllSubmatch(code, -1) {
		values = append(values, string(found[1]))
	}
	require.Greater(t, len(values), 10)
	return values
}

func TestNoEnglishIsLeftInAWholeTranslation(t *testing.T) {
	text := phrases(t)
	for name := range text {
		text[name] = "文"
	}
	var events []protect.Event
	for _, outcome := range constantsOf(t, "Outcome") {
		events = append(events, protect.Event{Outcome: protect.Outcome(outcome), Channel: protect.ChannelForm})
	}
	for _, channel := range constantsOf(t, "Channel") {
		client := protect.Client{UserAgent: "1"}
		events = append(events, protect.Event{Outcome: protect.OutcomeWrong, Channel: protect.Channel(channel), Client: client})
	}
	o := newOwner(t, panel.Config{
		Text: text, SelfManaged: true,
		Attempts: func(*http.Request, protect.Link) ([]protect.Event, error) { return events, nil },
	})
	o.link.Code = ""
	pages := []page{o.submit(200, "invite", names("甲\n乙")+"&max_uses=1&expires_in=1h"), o.submit(200, "access", "")}
	require.NoError(t, o.try(pages[0].shown("invite-password")))
	for range 5 {
		require.Error(t, o.try("wrong"))
	}
	fields := ""
	for _, typed := range []string{
		"secret=1", "protection=pin&secret=1", "secret=1%0A234", "hint=" + strings.Repeat("1", 201), "classification=1", "secret=1234&ends=",
	} {
		pages = append(pages, o.submit(400, "save", typed))
		fields += string(o.panel.Fields(postOf(strings.NewReader("protection=password&" + typed))))
	}
	for _, typed := range []string{names(strings.Repeat("1", 101)), names(numbered("%d", 100)), "names=1&expires_in=-1h"} {
		pages = append(pages, o.submit(400, "invite", typed))
	}

	notProse := regexp.MustCompile(`(?s)<(style|script|code|time)\b.*?</(style|script|code|time)>|https://\S+(\t[^\n<]+)?|<[^>]*>`)
	spoken := regexp.MustCompile(`(?:aria-label|placeholder|title|alt)="([^"]*)"`)
	for _, p := range append(pages, page{html: fields}) {
		assert.Empty(t, regexp.MustCompile(`[A-Za-z]+`).FindAllString(notProse.ReplaceAllString(p.html, ""), -1))
		for _, attribute := range spoken.FindAllStringSubmatch(p.html, -1) {
			assert.NotRegexp(t, `[A-Za-z]`, attribute[1])
		}
	}
}

func TestReleasedPhraseForAnAccessLinkIsStillShown(t *testing.T) {
	o := newOwner(t, panel.Config{Text: map[string]string{"done.access": "Zugang bis"}})
	assert.Contains(t, o.submit(200, "access", "").html, "Zugang bis")
}
