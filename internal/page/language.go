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
	byWriting map[writing]choice
	all       choice // English first, as the fallback
}

// choice is some languages, in the order of their matcher's tags.
type choice struct {
	matcher   language.Matcher
	languages []*Language
}

// writing is a language in one script, whatever the region.
type writing struct {
	base   language.Base
	script language.Script
}

func writingOf(tag language.Tag) writing {
	tag, _ = language.All.Canonicalize(tag) // "cmn" is "zh"
	if tag == malaysianChinese {
		tag = language.SimplifiedChinese
	}
	base, _ := tag.Base()
	script, _ := tag.Script()
	return writing{base, script}
}

// x/text's CLDR 32 takes this for Traditional, which CLDR has since corrected.
var malaysianChinese = language.MustParse("zh-MY")

// firstBuiltins have always been built in, so a host's "pt-PT" is meant to stand
// beside "pt". Its "nl-NL" may be older than our "nl", and must not lose visitors to it.
var firstBuiltins = []string{"ar", "de", "en", "es", "fr", "it", "ja", "ko", "pt", "ru", "zh-Hans"}

var rightToLeftScripts = []string{"Arab", "Hebr", "Thaa", "Nkoo", "Adlm", "Syrc", "Rohg"}

// NewLanguages lays a host's texts, by BCP 47 tag, over the built-in ones.
func NewLanguages(custom map[string]Text) (*Languages, error) {
	texts, err := mergeTexts(custom)
	if err != nil {
		return nil, err
	}
	byName := func(a, b language.Tag) int { return cmp.Compare(a.String(), b.String()) }
	tags := slices.SortedFunc(maps.Keys(texts), byName)
	english := slices.Index(tags, language.English)
	tags = slices.Concat(tags[english:english+1], tags[:english], tags[english+1:])

	languages := map[language.Tag]*Language{}
	variants := map[writing][]language.Tag{}
	for _, tag := range tags {
		direction := "ltr"
		if script, _ := tag.Script(); slices.Contains(rightToLeftScripts, script.String()) {
			direction = "rtl"
		}
		languages[tag] = &Language{tag.String(), direction, texts[tag]}
		variants[writingOf(tag)] = append(variants[writingOf(tag)], tag)
	}
	l := &Languages{byWriting: map[writing]choice{}, all: newChoice(tags, languages)}
	for written, tags := range variants {
		l.byWriting[written] = newChoice(tags, languages)
	}
	return l, nil
}

func mergeTexts(custom map[string]Text) (map[language.Tag]Text, error) {
	files, err := builtinFiles()
	if err != nil {
		return nil, err
	}
	builtin := map[writing]language.Tag{}
	for tag := range files {
		builtin[writingOf(tag)] = tag
	}
	texts := map[language.Tag]Text{}
	replaced := map[language.Tag]bool{}
	for _, name := range slices.Sorted(maps.Keys(custom)) {
		tag, err := language.Parse(name)
		if err != nil {
			return nil, fmt.Errorf("%q is not a BCP 47 tag such as nl or pt-BR", name)
		}
		known, ok := builtin[writingOf(tag)]
		if !ok {
			texts[tag] = custom[name].over(files[language.English].Text)
			continue
		}
		if base, _ := tag.Base(); base == writingOf(known).base && tag.Parent() == language.Und {
			tag = known // "zh" overrides "zh-Hans"
		}
		texts[tag] = custom[name].over(files[known].Text)
		if tag == known || !slices.Contains(firstBuiltins, known.String()) {
			replaced[known] = true
		}
	}
	for tag, file := range files {
		if !replaced[tag] {
			texts[tag] = file.Text
		}
	}
	return texts, nil
}

func newChoice(tags []language.Tag, languages map[language.Tag]*Language) choice {
	var c choice
	for _, tag := range tags {
		c.languages = append(c.languages, languages[tag])
	}
	if len(tags) > 1 {
		c.matcher = language.NewMatcher(tags)
	}
	return c
}

func (c choice) best(wanted []language.Tag) *Language {
	if c.matcher != nil && len(wanted) > 0 {
		if _, index, confidence := c.matcher.Match(wanted...); confidence != language.No {
			return c.languages[index]
		}
	}
	return c.languages[0]
}

// Choose returns the first language of an Accept-Language header that the page
// has, or else a related one, or else English.
func (l *Languages) Choose(acceptLanguage string) *Language {
	wanted := parseAcceptLanguage(acceptLanguage)
	// The matcher alone would prefer a later, more exact tag, and so choose
	// Simplified Chinese for "zh-HK,zh;q=0.9".
	for _, tag := range wanted {
		if _, confidence := tag.Base(); confidence != language.Exact {
			continue // "und" names no language
		}
		written := writingOf(tag)
		if variants, ok := l.byWriting[written]; ok {
			isOther := func(other language.Tag) bool { return writingOf(other) != written }
			return variants.best(slices.DeleteFunc(wanted, isOther))
		}
	}
	return l.all.best(wanted)
}

func parseAcceptLanguage(acceptLanguage string) []language.Tag {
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
	return wanted
}
