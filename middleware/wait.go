package middleware

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/feature/plural"
	"golang.org/x/text/language"
)

// forms spells one unit of time by plural category, with # for the number.
type forms map[plural.Form]string

// waitInWords rounds up, so that a visitor who waits that long is not early.
func waitInWords(tag language.Tag, sentence string, seconds, minutes, hours forms) func(time.Duration) string {
	return func(wait time.Duration) string {
		unit, words := time.Second, seconds
		if wait > 2*time.Hour {
			unit, words = time.Hour, hours
		} else if wait > 59*time.Second {
			unit, words = time.Minute, minutes
		}
		n := int((wait + unit - 1) / unit)
		phrase := cmp.Or(words[plural.Cardinal.MatchPlural(tag, n, 0, 0, 0, 0)], words[plural.Other])
		return fmt.Sprintf(sentence, strings.Replace(phrase, "#", strconv.Itoa(n), 1))
	}
}
