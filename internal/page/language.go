package page

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"golang.org/x/text/language"

	"github.com/protect/protect/internal/web"
)

// Language is the page's wording for one tag.
type Language struct {
	Tag, Direction string
	Text           Text
}

// Languages chooses a visitor's language.
type Languages struct {
	matcher language.Matcher
	all     []Language // English first, as the fallback
}

// NewLanguages lays a host's texts, by BCP 47 tag, over the built-in ones.
func NewLanguages(custom map[string]Text) (*Languages, error) {
	files, err := builtinFiles()
	if err != nil {
		return nil, err
	}
	builtin := map[language.Tag]Text{}
	for tag, file := range files {
		builtin[tag] = file.Text
	}
	texts := maps.Clone(builtin)
	for name, text := range custom {
		tag, err := language.Parse(name)
		if err != nil {
			return nil, fmt.Errorf("%q is not a BCP 47 tag such as nl or pt-BR", name)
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

	l := &Languages{matcher: language.NewMatcher(tags)}
	for _, tag := range tags {
		direction := "ltr"
		if script, _ := tag.Script(); slices.Contains([]string{"Arab", "Hebr", "Thaa", "Nkoo", "Adlm", "Syrc", "Rohg"}, script.String()) {
			direction = "rtl"
		}
		l.all = append(l.all, Language{tag.String(), direction, texts[tag]})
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

// Choose returns the best language for an Accept-Language header.
func (l *Languages) Choose(acceptLanguage string) *Language {
	if len(acceptLanguage) > web.MaxAcceptBytes {
		acceptLanguage = acceptLanguage[:max(0, strings.LastIndexByte(acceptLanguage[:web.MaxAcceptBytes], ','))]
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
