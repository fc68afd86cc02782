package protect

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/protect/protect/internal/fold"
	"github.com/protect/protect/internal/hashes"
)

// comparison is one typed secret on its way to being compared with one record's hash.
type comparison struct {
	record Record
	status Status
	// folded is the secret as it would be hashed today, with look-alike characters made equal.
	// It is empty if today's rules would refuse the text.
	folded    Secret
	spellings []spelling // what to try against the hash, likeliest first
	unfit     error      // why there are none

	// These are filled in as the attempt goes on.

	compared bool // it has been compared with the hash, or with the remembered right secret
	correct  bool
	matched  spelling  // the one that the slow hash confirmed, if any
	lockouts []Lockout // those that its failure began
}

// failed reports whether the attempt was a wrong guess.
func (c *comparison) failed() bool { return c.compared && !c.correct }

// spelling is a text that the stored hash may have been made from.
type spelling struct {
	text Secret
	// upgradable means that, should this text match, its hash can safely be replaced by a
	// hash of the folded secret.
	upgradable bool
	// otherReading marks a text in which an ambiguous character is read as different
	// keystrokes. It lets a visitor in, but it is not the same secret as the one typed.
	otherReading bool
}

// prepare lists the spellings to try. There can be several, because a record does not say
// which rules its secret was cleaned by. It fails if the text cannot be a secret under any.
func (c *comparison) prepare(link Link, record *Record, typed Secret) error {
	c.record = *record
	c.status = record.status(link)
	kind := c.status.Type

	// As this release hashes it.
	folded, foldErr := foldSecret("secret", kind, typed)
	canFold := foldErr == nil
	if canFold {
		c.folded = folded
		c.add(spelling{text: folded, upgradable: true})
	}

	// As the first release hashed it.
	unfolded, validText := unfoldedSecret(kind, typed)
	if validText {
		c.add(spelling{text: unfolded, upgradable: keepsStrength(unfolded, folded)})
	}

	// As earlier releases hashed it if Go 1.27 built them. Others may know this hash by its plain
	// spelling, so it is not replaced.
	if validText && fold.HasLaterCharacters(string(typed)) {
		c.add(spelling{text: Secret(fold.PasswordUnicode17(string(typed)))})
		c.add(spelling{text: Secret(fold.NFCUnicode17(strings.TrimSpace(string(typed))))})
	}

	// As another system may have hashed it, with no cleaning at all. A text with NUL is left
	// out: some hashes pad with NUL, so it would match a secret that it is not.
	if record.imported && typed != "" && len(typed) <= maxSecretBytes && !strings.Contains(string(typed), "\x00") {
		c.add(spelling{text: typed, upgradable: validText && keepsStrength(typed, folded)})
	}

	// As it was keyed in, if a phone has turned two hyphens into a dash or the like.
	if canFold && kind == TypePassword {
		c.add(spelling{text: Secret(fold.Keystrokes(string(typed))), otherReading: true})
	}

	if len(c.spellings) == 0 {
		return foldErr
	}
	return nil
}

// add lists a spelling, unless it is listed already.
func (c *comparison) add(s spelling) {
	// Another system's bcrypt ignored everything after 72 bytes. A match then confirms only
	// the start of the password, so what was typed must not become the new hash.
	importedBcrypt := c.record.imported && strings.HasPrefix(string(c.record.secretHash()), "$2")
	if importedBcrypt && len(s.text) >= hashes.BcryptBytes {
		s.text = s.text[:hashes.BcryptBytes]
		s.upgradable = false
	}
	if !slices.ContainsFunc(c.spellings, func(listed spelling) bool { return listed.text == s.text }) {
		c.spellings = append(c.spellings, s)
	}
}

// keepsStrength is false if folding would make a secret much easier to guess: if it leaves
// less than half of the characters, or takes the secret under the default minimum length.
func keepsStrength(unfolded, folded Secret) bool {
	before := utf8.RuneCountInString(string(unfolded))
	after := utf8.RuneCountInString(string(folded))
	return 2*after >= before && after >= min(before, defaultPolicy.MinLength)
}
