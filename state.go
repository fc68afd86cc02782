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
	state, _ := g.Identify(status, proof)
	return state
}

// Identify is [Gate.Check], and also returns the ID of the invite that the
// visitor's pass came from, if any.
func (g *Gate) Identify(status Status, proof Proof) (_ State, invite string) {
	if !status.Protected() {
		return Unprotected, ""
	}
	if invite, ok := g.passes.open(&status, proof); ok {
		return Unlocked, invite
	}
	return Locked, ""
}
