package middleware

import (
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/protect/protect"
)

func TestOnlyEvidenceLeadsPastAProtectedLink(t *testing.T) {
	found := earned(protect.Pass{}, nil, protect.ChannelBasic)
	none := []evidence{{}, {pass: protect.Pass{Value: "forged"}}}
	for _, err := range []error{protect.ErrUnprotected, protect.ErrNotFound, protect.ErrUnavailable, protect.ErrWrongSecret, errors.New("unknown")} {
		none = append(none, earned(protect.Pass{Value: "with an error"}, err, protect.ChannelBasic))
	}
	for _, row := range []struct {
		takesForm, redirectsForms bool
		onward                    action
	}{{false, false, runHandler}, {false, true, runHandler}, {true, false, runHandler}, {true, true, redirectBack}} {
		for _, kind := range []protect.Type{"", protect.TypePassword, protect.TypePIN} {
			v := visit{status: protect.Status{Type: kind}, redirectsForms: row.redirectsForms}
			assert.Equal(t, row.onward, v.outcomeOf(found, row.takesForm).action)
			for _, e := range none {
				assert.Equal(t, refuse, v.outcomeOf(e, row.takesForm).action, fmt.Sprint(kind, row, e.lacking))
			}
		}
		public := visit{status: protect.Status{Type: protect.TypeNone}, redirectsForms: row.redirectsForms}
		assert.Equal(t, row.onward, public.outcomeOf(evidence{}, row.takesForm).action)
	}
	assert.Equal(t, refuse, outcome{}.action)
}
