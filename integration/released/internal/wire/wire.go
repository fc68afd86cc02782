// Package wire holds the messages between a test and a released replica, which
// travel as JSON-RPC, one to a line, on the replica's stdin and stdout.
//
// It is compiled against every release, so it may use only what the oldest has.
// Secrets are plain strings, since a protect.Secret marshals as "[redacted]".
package wire

import (
	"errors"
	"time"

	"github.com/protect/protect"
)

// Setup is the first message. Driver is a database/sql driver, "redis" or
// "redis-cluster".
type Setup struct {
	Driver, Source, Prefix string
	Key                    []byte
	Limits                 protect.Limits
}

// Protection asks for Gate.Protect.
type Protection struct {
	Link                                       protect.Link
	Password, PIN, PasswordHash, PINHash, Hint string
	Classification                             protect.Classification
	SelfManaged                                bool
}

// Attempt asks for Gate.Verify or Gate.Login.
type Attempt struct {
	Link   protect.Link
	Secret string
	Client protect.Client
}

// Proof asks for Gate.Check.
type Proof struct {
	Link                  protect.Link
	Cookie, Token, Ticket string
}

// Invite asks for Gate.CreateInvite, and is its answer.
type Invite struct {
	Link                      protect.Link
	Name, ID, Password, Token string
	MaxUses                   int
}

// Claim asks for Gate.AcceptInvite, from a browser with that claim.
type Claim struct {
	Link         protect.Link
	Token, Claim string
}

// Site asks for a loopback server with the middleware in front of one link.
type Site struct {
	Link          protect.Link
	CookieName    string
	SecureCookies bool
}

// Answer is the result of an Attempt: a pass, or one of the two refusals.
type Answer struct {
	Pass       string
	Wrong      bool
	RetryAfter time.Duration
}

// NewAnswer keeps the refusals that an RPC error would flatten into text.
func NewAnswer(pass protect.Pass, err error) (Answer, error) {
	if limit, ok := errors.AsType[*protect.LimitError](err); ok {
		return Answer{RetryAfter: limit.RetryAfter}, nil
	}
	if errors.Is(err, protect.ErrWrongSecret) {
		return Answer{Wrong: true}, nil
	}
	return Answer{Pass: string(pass.Value)}, err
}

// Result undoes NewAnswer.
func (a Answer) Result() (protect.Secret, error) {
	switch {
	case a.Wrong:
		return "", protect.ErrWrongSecret
	case a.Pass == "":
		return "", &protect.LimitError{RetryAfter: a.RetryAfter}
	}
	return protect.Secret(a.Pass), nil
}

// None stands for no argument or no result.
type None struct{}
