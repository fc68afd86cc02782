// Package linkid says which link IDs every store can keep exactly.
package linkid

import (
	"errors"
	"strings"
	"unicode/utf8"
)

const maxBytes = 255

// Check returns an error that is a whole statement, fit to show.
func Check(id string) error {
	switch {
	case id == "":
		return errors.New("the link ID is empty")
	case len(id) > maxBytes:
		return errors.New("the link ID is longer than 255 bytes")
	case !utf8.ValidString(id) || strings.IndexByte(id, 0) >= 0:
		return errors.New("the link ID must be UTF-8 text without NUL")
	}
	return nil
}
