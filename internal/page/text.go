package page

import (
	"bytes"
	"cmp"
	"embed"
	"encoding/json"
	"fmt"
	"reflect"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/text/feature/plural"
	"golang.org/x/text/language"
)

// Text has the fields of middleware.Text, which explains them.
type Text struct {
	PasswordTitle, PINTitle, UnavailableTitle string
	PasswordLabel, PINLabel, HintLabel        string
	Submit, Show, Keypad, Erase, NSFW         string

	WrongPassword, WrongPIN, Invalid, TooLarge string
	CrossOrigin, DeadAccess, Unavailable       string
	Limited                                    func(wait time.Duration) string `json:"-"`

	CutAccess, NoCookies                                         string
	InviteTitle, InviteOpen                                      string
	InviteUsedUp, InviteExpired, InviteWithdrawn, InviteInactive string
	InviteOnce, Sent, UnlockedTitle, InviteWorks                 string
}

// over fills the fields that t leaves empty from base.
func (t Text) over(base Text) Text {
	for field, value := range reflect.ValueOf(&t).Elem().Fields() {
		if value.IsZero() {
			value.Set(reflect.ValueOf(base).FieldByIndex(field.Index))
		}
	}
	return t
}

// Each file is named by its language's BCP 47 tag.
//
//go:embed languages/*.json
var languageFiles embed.FS

type languageFile struct {
	// MachineWritten stays true until a native speaker has checked the file.
	MachineWritten bool
	Text
	Wait waitWords
}

var builtinFiles = sync.OnceValues(func() (map[language.Tag]languageFile, error) {
	entries, err := languageFiles.ReadDir("languages")
	if err != nil {
		return nil, err
	}
	files := map[language.Tag]languageFile{}
	for _, entry := range entries {
		tag, file, err := readLanguageFile(entry.Name())
		if err != nil {
			return nil, fmt.Errorf("built-in %s: %w", entry.Name(), err)
		}
		files[tag] = file
	}
	return files, nil
})

func readLanguageFile(name string) (language.Tag, languageFile, error) {
	tag, err := language.Parse(strings.TrimSuffix(name, ".json"))
	if err != nil {
		return language.Und, languageFile{}, err
	}
	data, err := languageFiles.ReadFile("languages/" + name)
	if err != nil {
		return language.Und, languageFile{}, err
	}
	// A translator's editor may add a byte-order mark.
	decoder := json.NewDecoder(bytes.NewReader(bytes.TrimPrefix(data, []byte("\ufeff"))))
	decoder.DisallowUnknownFields()
	var file languageFile
	if err := decoder.Decode(&file); err != nil {
		return language.Und, languageFile{}, err
	}
	file.Limited = file.Wait.in(tag)
	return tag, file, nil
}

// categories are Unicode's names for the plural forms.
var categories = map[plural.Form]string{
	plural.Zero: "zero", plural.One: "one", plural.Two: "two",
	plural.Few: "few", plural.Many: "many", plural.Other: "other",
}

// forms spells one unit of time by plural category, with # for the number.
type forms map[string]string

// waitWords is the sentence that says how long to wait, with {wait} for the time.
type waitWords struct {
	Sentence                string
	Digits                  string // zero to nine, if the language does not write 0 to 9
	Seconds, Minutes, Hours forms
}

func category(tag language.Tag, n int) string {
	form := plural.Cardinal.MatchPlural(tag, n, 0, 0, 0, 0)
	if tag == language.Hebrew && form == plural.Many {
		form = plural.Other // x/text's CLDR 32 has a form for 20, 30 and so on that CLDR has since dropped
	}
	return categories[form]
}

func (w waitWords) number(n int) string {
	digits := []rune(w.Digits)
	if len(digits) != 10 {
		return strconv.Itoa(n)
	}
	return strings.Map(func(r rune) rune { return digits[r-'0'] }, strconv.Itoa(max(n, 0)))
}

// in rounds up, so that a visitor who waits that long is not early.
func (w waitWords) in(tag language.Tag) func(time.Duration) string {
	return func(wait time.Duration) string {
		unit, words := time.Second, w.Seconds
		if wait > 2*time.Hour {
			unit, words = time.Hour, w.Hours
		} else if wait > 59*time.Second {
			unit, words = time.Minute, w.Minutes
		}
		n := int((wait + unit - 1) / unit)
		phrase := cmp.Or(words[category(tag, n)], words["other"], words["many"])
		return strings.Replace(w.Sentence, "{wait}", strings.Replace(phrase, "#", w.number(n), 1), 1)
	}
}
