package panel

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
)

//go:embed text.json
var english []byte

// unusedPhrases are names that [Config.Text] accepts, though the page has no place for them.
var unusedPhrases = []string{
	"secret.change", "secret.show", "secret.save", "edit", "invite.unopened", "lockouts.none",
	"done.access",
}

// text is every phrase, by name.
type text map[string]string

func newText(replaced map[string]string) (text, error) {
	var t text
	if err := json.Unmarshal(english, &t); err != nil {
		return nil, fmt.Errorf("panel: text.json: %w", err)
	}
	for _, name := range slices.Sorted(maps.Keys(replaced)) {
		if !t.accepts(name) || replaced[name] == "" {
			return nil, fmt.Errorf("panel: Config.Text has %q, which is empty or is not a name in text.json", name)
		}
	}
	// A host's "done.access" is a sentence that leads up to the expiry, which follows the link.
	if phrase := replaced["done.access"]; phrase != "" {
		t["done.access.copy"] = phrase
	}
	maps.Copy(t, replaced)
	return t, nil
}

func (t text) accepts(name string) bool {
	if t[name] != "" || slices.Contains(unusedPhrases, name) {
		return true
	}
	// A phrase with {n} may be given for any one number, as "ends.2" is for "ends".
	base, hasNumber := strings.CutSuffix(strings.TrimRight(name, "0123456789"), ".")
	return hasNumber && !strings.HasSuffix(name, ".") && strings.Contains(t[base], "{n}")
}

// Say fails for an unknown name, so that a slip in a template shows in any test.
func (t text) Say(name string) (string, error) {
	if t[name] == "" {
		return "", fmt.Errorf("no phrase %q", name)
	}
	return t[name], nil
}

// Count fills in {n}, and prefers a phrase for that very number.
func (t text) Count(name string, n int) (string, error) {
	if exact := name + "." + strconv.Itoa(n); t[exact] != "" {
		name = exact
	}
	phrase, err := t.Say(name)
	return fill(phrase, "{n}", n), err
}

// Naming fills in {name}.
func (t text) Naming(phraseName, name string) (string, error) {
	phrase, err := t.Say(phraseName)
	return withName(phrase, name), err
}

// withName adds two marks, which keep a name in another script from reordering the words around it.
func withName(phrase, name string) string {
	const isolate, endIsolate = "\u2068", "\u2069"
	return strings.ReplaceAll(phrase, "{name}", isolate+name+endIsolate)
}

// Duration uses the largest unit that leaves no remainder.
func (t text) Duration(d time.Duration) (string, error) {
	const day = 24 * time.Hour
	switch {
	case d%day == 0:
		return t.Count("days", int(d/day))
	case d%time.Hour == 0:
		return t.Count("hours", int(d/time.Hour))
	case d%time.Minute == 0:
		return t.Count("minutes", int(d/time.Minute))
	}
	return t.Count("seconds", int(d/time.Second))
}

func (t text) explain(r refusal) string {
	sentence := strings.ReplaceAll(t[r.phrase], "{reason}", r.reason)
	sentence = fill(sentence, "{min}", r.min)
	sentence = fill(sentence, "{max}", r.max)
	if r.line > 0 {
		return fill(t["bad.line"], "{n}", r.line) + " " + sentence
	}
	return sentence
}

func fill(phrase, placeholder string, n int) string {
	return strings.ReplaceAll(phrase, placeholder, strconv.Itoa(n))
}
