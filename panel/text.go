package panel

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

//go:embed text.json
var english []byte

// text is every phrase, by name.
type text map[string]string

func newText(replaced map[string]string) (text, error) {
	var t text
	if err := json.Unmarshal(english, &t); err != nil {
		return nil, fmt.Errorf("panel: text.json: %w", err)
	}
	for _, name := range slices.Sorted(maps.Keys(replaced)) {
		if t[name] == "" || replaced[name] == "" {
			return nil, fmt.Errorf("panel: Config.Text has %q, which is empty or is not a name in text.json", name)
		}
		t[name] = replaced[name]
	}
	return t, nil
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
	number := strconv.Itoa(n)
	if t[name+"."+number] != "" {
		name += "." + number
	}
	phrase, err := t.Say(name)
	return strings.ReplaceAll(phrase, "{n}", number), err
}

func (t text) explain(r refusal) string {
	return strings.ReplaceAll(t[r.phrase], "{reason}", r.reason)
}
