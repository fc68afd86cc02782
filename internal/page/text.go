package page

import (
	"bytes"
	"cmp"
	"embed"
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"sync"
	"time"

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
		tag, tagErr := language.Parse(strings.TrimSuffix(entry.Name(), ".json"))
		data, readErr := languageFiles.ReadFile("languages/" + entry.Name())
		// A translator's editor may add a byte-order mark.
		decoder := json.NewDecoder(bytes.NewReader(bytes.TrimPrefix(data, []byte("\ufeff"))))
		decoder.DisallowUnknownFields()
		var file languageFile
		if err := cmp.Or(tagErr, readErr, decoder.Decode(&file)); err != nil {
			return nil, fmt.Errorf("built-in %s: %w", entry.Name(), err)
		}
		file.Limited = file.Wait.in(tag)
		files[tag] = file
	}
	return files, nil
})
