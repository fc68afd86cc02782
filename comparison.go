package protect

import "strings"

// comparison is one attempt on its way through the gate.
type comparison struct {
	record    Record
	status    Status
	cleaned   Secret   // empty if only an imported hash could accept the text
	spellings []Secret // what to try against the hash

	compared   bool // the attempt could have learnt something, so it counts
	correct    bool
	upgradable bool // the slow hash confirmed the whole of cleaned
}

func (c *comparison) prepare(typed Secret) error {
	cleaned, err := cleanSecret("secret", c.status.Type, typed)
	if err == nil {
		c.cleaned, c.spellings = cleaned, []Secret{cleaned}
	}
	// Other systems did not all clean. NUL stays out: hashes pad with it.
	if c.record.imported && typed != cleaned && len(typed) <= maxSecretBytes && !strings.Contains(string(typed), "\x00") {
		c.spellings = append(c.spellings, typed)
		return nil
	}
	return err
}
