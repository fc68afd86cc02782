package middleware

import (
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/protect/protect"
)

func TestOnlyEvidenceLeadsPastAProtectedLink(t *testing.T) {
	found := evidenceFrom(protect.Pass{}, nil, protect.ChannelBasic)
	none := []evidence{{}, {pass: protect.Pass{Value: "forged"}}}
	for _, err := range []error{protect.ErrUnprotected, protect.ErrNotFound, protect.ErrUnavailable, protect.ErrWrongSecret, errors.New("unknown")} {
		none = append(none, evidenceFrom(protect.Pass{Value: "with an error"}, err, protect.ChannelBasic))
	}
	for _, row := range []struct {
		takesForm, redirectsForms bool
		onward                    action
	}{{false, false, runHandler}, {false, true, runHandler}, {true, false, runHandler}, {true, true, redirectBack}} {
		actionOn := func(kind protect.Type, e evidence) action {
			v := visit{status: protect.Status{Type: kind}, redirectsForms: row.redirectsForms}
			e.fromForm = row.takesForm
			return v.decideOn(e).action
		}
		for _, kind := range []protect.Type{"", protect.TypePassword, protect.TypePIN} {
			assert.Equal(t, row.onward, actionOn(kind, found))
			for _, e := range none {
				assert.Equal(t, refuse, actionOn(kind, e), fmt.Sprint(kind, row, e.refusal))
			}
		}
		assert.Equal(t, row.onward, actionOn(protect.TypeNone, evidence{}))
	}
	assert.Equal(t, refuse, decision{}.action)
}
