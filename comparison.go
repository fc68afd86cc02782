package protect

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/protect/protect/internal/fold"
	"github.com/protect/protect/internal/hashes"
)

// comparison is one attempt on its way through the gate.
type comparison struct {
	record    Record
	status    Status
	cleaned   Secret     // the folded form of what was typed; empty if it could not be set today
	spellings []spelling // what to try against the hash, likeliest first

	compared bool // the attempt could have learnt something, so it counts
	correct  bool
	hashed   spelling // the one that the slow hash confirmed, if any
}

// spelling is a text that the stored hash may have been made from.
type spelling struct {
	text Secret
	// upgradable says that, if so, a hash of cleaned can safely take its place.
	upgradable bool
	// reread marks the other reading, which is another secret that may have been meant.
	reread bool
}

// prepare lists the spellings, since a record does not say whether its secret was folded.
func (c *comparison) prepare(typed Secret) error {
	kind := c.status.Type
	cleaned, err := cleanSecret("secret", kind, typed)
	c.cleaned = cleaned
	if err == nil {
		c.add(spelling{text: cleaned, upgradable: true})
	}
	unfolded, ok := unfoldedSecret(kind, typed)
	if ok {
		c.add(spelling{text: unfolded, upgradable: keepsStrength(unfolded, cleaned)})
	}
	// Other systems did not all clean. NUL stays out: hashes pad with it.
	if c.record.imported && typed != "" && len(typed) <= maxSecretBytes && !strings.Contains(string(typed), "\x00") {
		c.add(spelling{text: typed, upgradable: ok && keepsStrength(typed, cleaned)})
	}
	if err == nil && kind == TypePassword {
		c.add(spelling{text: Secret(fold.Keystrokes(string(typed))), reread: true})
	}
	if len(c.spellings) == 0 {
		return err
	}
	return nil
}

func (c *comparison) add(s spelling) {
	// At exactly 72 bytes too, the real password may be longer than this.
	if c.record.imported && len(s.text) >= hashes.BcryptBytes && strings.HasPrefix(string(c.record.secretHash()), "$2") {
		s.text, s.upgradable = s.text[:hashes.BcryptBytes], false
	}
	if !slices.ContainsFunc(c.spellings, func(known spelling) bool { return known.text == s.text }) {
		c.spellings = append(c.spellings, s)
	}
}

// keepsStrength is false where folding leaves so little of a secret that it would be
// much easier to guess.
func keepsStrength(unfolded, folded Secret) bool {
	before, after := utf8.RuneCountInString(string(unfolded)), utf8.RuneCountInString(string(folded))
	return after >= min(before, defaultPolicy.MinLength) && 2*after >= before
}
