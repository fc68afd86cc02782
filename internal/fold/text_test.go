package fold

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestReveals(t *testing.T) {
	for _, c := range []struct {
		hint, secret string
		want         bool
	}{
		{hint: "amber-otter", secret: "amber-otter", want: true},
		{hint: "It is Amber Otter!", secret: "amber-otter", want: true},
		{hint: "the PIN is 4821", secret: "4821", want: true},
		{hint: "PIN:48 21", secret: "٤٨٢١", want: true},
		{hint: "pin4821", secret: "48-21", want: true},
		{hint: "密码是芝麻开门哦", secret: "芝麻开门", want: true},
		{hint: "type !!!! twice", secret: "!!!!", want: true},
		{hint: "the usual password", secret: "pass"},
		{hint: "Room 148210", secret: "4821"},
		{hint: "a dog", secret: "a!!!!!"},
		{hint: "amber", secret: "amber-otter"},
		{hint: "anything", secret: ""},
	} {
		assert.Equal(t, c.want, Reveals(c.hint, c.secret), "%+v", c)
	}
}

func TestLine(t *testing.T) {
	for pasted, want := range map[string]string{
		"\ufeff\tPrint  shop,\u00a0second floor \t": "Print shop, second floor",
		"\u202aAu\u00addi\u200btor\u200d\u202c":     "Auditor",
		"\u200b \u2800\u3164\ufe0f":                 "",
		"چاپ\u200cخانه":                             "چاپ\u200cخانه",
		"👩\u200d🔧 ❤\ufe0f":                          "👩\u200d🔧 ❤\ufe0f",
	} {
		assert.Equal(t, want, Line(pasted), "%q", pasted)
	}
}
