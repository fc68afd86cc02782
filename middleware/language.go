package middleware

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/language"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/web"
)

// Text is the unlock page's wording in one language. In [Config.Languages], an
// empty field keeps the built-in text of that language, or else the English.
type Text struct {
	PasswordTitle    string
	PINTitle         string
	UnavailableTitle string
	PasswordLabel    string
	PINLabel         string
	HintLabel        string
	Submit           string
	Show             string // names the button that shows what was typed
	Keypad           string // names the on-screen keypad
	Erase            string // names its backspace key
	NSFW             string

	WrongPassword string
	WrongPIN      string
	Invalid       string // the entry is empty, too long or not text
	TooLarge      string
	CrossOrigin   string
	DeadAccess    string // the access link has expired or was revoked
	Unavailable   string
	// Limited says that there were too many attempts, and how long to wait.
	Limited func(wait time.Duration) string
}

func (t *Text) phrases() []*string {
	return []*string{
		&t.PasswordTitle, &t.PINTitle, &t.UnavailableTitle, &t.PasswordLabel, &t.PINLabel, &t.HintLabel,
		&t.Submit, &t.Show, &t.Keypad, &t.Erase, &t.NSFW,
		&t.WrongPassword, &t.WrongPIN, &t.Invalid, &t.TooLarge, &t.CrossOrigin, &t.DeadAccess, &t.Unavailable,
	}
}

func (t Text) over(base Text) Text {
	fallback := base.phrases()
	for i, phrase := range t.phrases() {
		*phrase = cmp.Or(*phrase, *fallback[i])
	}
	if t.Limited == nil {
		t.Limited = base.Limited
	}
	return t
}

func (t *Text) explain(problem web.Problem, kind protect.Type, deadAccess bool) string {
	switch problem.Status {
	case http.StatusUnauthorized:
		if deadAccess {
			return t.DeadAccess
		}
		return ""
	case http.StatusForbidden:
		if problem == web.CrossOrigin {
			return t.CrossOrigin
		}
		if kind == protect.TypePIN {
			return t.WrongPIN
		}
		return t.WrongPassword
	case http.StatusTooManyRequests:
		return t.Limited(problem.RetryAfter)
	case http.StatusRequestEntityTooLarge:
		return t.TooLarge
	case http.StatusBadRequest:
		return t.Invalid
	}
	return t.Unavailable
}

type translation struct {
	tag, direction string
	text           Text
}

type languages struct {
	matcher language.Matcher
	all     []translation // English first, as the fallback
}

func newLanguages(custom map[string]Text) (*languages, error) {
	builtin := builtinTexts()
	texts := maps.Clone(builtin)
	for name, text := range custom {
		tag, err := language.Parse(name)
		if err != nil {
			return nil, fmt.Errorf("middleware: Config.Languages has %q; use a BCP 47 tag such as nl or pt-BR", name)
		}
		base := builtin[language.English]
		for known, knownText := range builtin {
			if sameWriting(tag, known) {
				base = knownText
				if tag.Parent() == language.Und {
					tag = known // "zh" overrides "zh-Hans"
				}
			}
		}
		texts[tag] = text.over(base)
	}
	tags := slices.SortedFunc(maps.Keys(texts), func(a, b language.Tag) int { return cmp.Compare(a.String(), b.String()) })
	english := slices.Index(tags, language.English)
	tags = slices.Concat(tags[english:english+1], tags[:english], tags[english+1:])

	l := &languages{matcher: language.NewMatcher(tags)}
	for _, tag := range tags {
		direction := "ltr"
		if script, _ := tag.Script(); slices.Contains([]string{"Arab", "Hebr", "Thaa", "Nkoo", "Adlm", "Syrc", "Rohg"}, script.String()) {
			direction = "rtl"
		}
		l.all = append(l.all, translation{tag.String(), direction, texts[tag]})
	}
	return l, nil
}

func sameWriting(a, b language.Tag) bool {
	baseA, _ := a.Base()
	baseB, _ := b.Base()
	scriptA, _ := a.Script()
	scriptB, _ := b.Script()
	return baseA == baseB && scriptA == scriptB
}

func (l *languages) choose(acceptLanguage string) *translation {
	if len(acceptLanguage) > maxAcceptBytes {
		acceptLanguage = acceptLanguage[:max(0, strings.LastIndexByte(acceptLanguage[:maxAcceptBytes], ','))]
	}
	wanted, _, err := language.ParseAcceptLanguage(acceptLanguage)
	if err != nil {
		// One unknown tag fails the whole header, so keep the entries that parse.
		entries := slices.DeleteFunc(strings.Split(acceptLanguage, ","), func(entry string) bool {
			_, _, err := language.ParseAcceptLanguage(entry)
			return err != nil
		})
		wanted, _, _ = language.ParseAcceptLanguage(strings.Join(entries, ","))
	}
	if len(wanted) == 0 {
		return &l.all[0]
	}
	_, index, confidence := l.matcher.Match(wanted...)
	if confidence == language.No {
		return &l.all[0]
	}
	return &l.all[index]
}
