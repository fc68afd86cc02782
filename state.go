package protect

import "strconv"

// State is where a visitor stands with a link.
type State int

// The states. The zero value is Locked.
const (
	Locked      State = iota // the visitor must present the secret
	Unlocked                 // the visitor holds a valid pass
	Unprotected              // the link has no secret
)

// String returns "locked", "unlocked" or "unprotected".
func (s State) String() string {
	if s < Locked || s > Unprotected {
		return "State(" + strconv.Itoa(int(s)) + ")"
	}
	return [...]string{"locked", "unlocked", "unprotected"}[s]
}

// Check reports a visitor's state, given the [Status] that [Gate.Describe] has
// just returned. It calls no back end, and no limit applies to it. A token opens
// the link for no longer after its login than a cookie would.
func (g *Gate) Check(status Status, proof Proof) State {
	switch {
	case !status.Protected():
		return Unprotected
	case g.passes.open(&status, proof):
		return Unlocked
	}
	return Locked
}
