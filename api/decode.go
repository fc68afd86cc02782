package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"regexp"
	"strconv"
	"strings"

	"github.com/protect/protect/internal/web"
)

var errEmptyBody = web.Invalid("", "The request body is empty; send one JSON object.")

var (
	pinNumber = regexp.MustCompile(`^([0-9]{4}|[0-9]{6})$`)
	integer   = regexp.MustCompile(`^[0-9]+$`)
)

// Decode reads a request's JSON object of at most 16 KiB into the struct T,
// whatever its Content-Type. It accepts a byte-order mark, UTF-16, any letter case
// in keys and a PIN written as a number. It refuses invalid text, and an unknown or
// repeated key: a misspelt "pasword" must not make a public link. Return its
// error from a route of [API.Handle].
func Decode[T any](r *http.Request) (T, error) { return decode[T](r, refuseUnknownKeys) }

type unknownKeys int

const (
	refuseUnknownKeys unknownKeys = iota
	ignoreUnknownKeys             // for a route that changes no protection
)

func decode[T any](r *http.Request, unknown unknownKeys) (T, error) {
	var request, none T
	text, err := readText(r)
	if err != nil {
		return none, err
	}
	object, err := tidyObject(text)
	if err != nil {
		return none, err
	}
	decoder := json.NewDecoder(bytes.NewReader(object))
	if unknown == refuseUnknownKeys {
		decoder.DisallowUnknownFields()
	}
	if err := decoder.Decode(&request); err != nil {
		return none, explain(err)
	}
	return request, nil
}

// tidyObject checks the syntax, and rewrites the object with lower-case keys and
// with numbers as strings where a string is meant.
func tidyObject(body []byte) ([]byte, error) {
	if len(bytes.TrimSpace(body)) == 0 {
		return nil, errEmptyBody
	}
	decoder := json.NewDecoder(bytes.NewReader(body))
	// The decoder's own errors can quote part of a secret.
	malformed := func() error {
		return web.Invalid("", fmt.Sprintf("The request body must be one JSON object; it goes wrong after byte %d.",
			decoder.InputOffset()))
	}
	if open, err := decoder.Token(); err != nil || open != json.Delim('{') {
		return nil, malformed()
	}
	object := map[string]json.RawMessage{}
	for decoder.More() {
		token, err := decoder.Token()
		key, isKey := token.(string)
		var value json.RawMessage
		if err != nil || !isKey || decoder.Decode(&value) != nil {
			return nil, malformed()
		}
		// Through upper case, to fold as encoding/json does: it takes "ſ" for "s".
		key = strings.ToLower(strings.ToUpper(key))
		if _, repeated := object[key]; repeated {
			return nil, web.Invalid(shorten(key), "The field "+shorten(key)+" appears twice.")
		}
		object[key], err = tidyValue(key, value)
		if err != nil {
			return nil, err
		}
	}
	if _, err := decoder.Token(); err != nil {
		return nil, malformed()
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return nil, malformed()
	}
	return json.Marshal(object)
}

func tidyValue(key string, value json.RawMessage) (json.RawMessage, error) {
	if hasLoneSurrogate(value) {
		return nil, web.Invalid(shorten(key),
			"The field "+shorten(key)+" is not valid text: it has half of a surrogate pair.")
	}
	switch key {
	case "url_id":
		if integer.Match(value) {
			return strconv.AppendQuote(nil, string(value)), nil
		}
	case "pin", "password", "url_pass", "old_url_pass", "new_url_pass":
		if pinNumber.Match(value) {
			return strconv.AppendQuote(nil, string(value)), nil
		}
		if integer.Match(value) {
			return nil, web.Invalid(key, "The field "+key+" is a number that is not 4 or 6 digits long; "+
				"send a string, which keeps leading zeros.")
		}
	}
	return value, nil
}

func explain(err error) error {
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		field := mismatch.Field[strings.LastIndexByte(mismatch.Field, '.')+1:]
		return web.Invalid(field, "The field "+field+" must be "+jsonKind(mismatch.Type)+".")
	}
	if quoted, ok := strings.CutPrefix(err.Error(), "json: unknown field "); ok {
		field, _ := strconv.Unquote(quoted)
		return web.Invalid(shorten(field), "The field "+shorten(field)+" is not known here.")
	}
	return web.Invalid("", "A field of the request body has a value of the wrong form.")
}

func jsonKind(t reflect.Type) string {
	zero := reflect.Zero(t)
	switch {
	case t.Kind() == reflect.String:
		return "a string"
	case t.Kind() == reflect.Slice:
		return "a list"
	case t.Kind() == reflect.Bool:
		return "true or false"
	case zero.CanInt(), zero.CanUint():
		return "a whole number"
	default:
		return "of another type"
	}
}

func shorten(key string) string { return strings.ToValidUTF8(key[:min(len(key), 64)], "") }
