package protect

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/protect/protect/internal/counters"
)

// Rule allows a number of failures in a fixed window that opens at the first of
// them. After that every attempt, right or wrong, is refused until the window
// ends. Successes neither count nor reset. A zero field takes its default.
type Rule struct {
	Failures int
	Window   time.Duration
	// Unlimited turns the rule off.
	Unlimited bool
}

// Limits are a gate's guess limits. They never affect a visitor who holds a
// cookie or an access link, and they start afresh with each new secret or revoke.
type Limits struct {
	// Client counts one client on one link. Default 5 in 15 minutes.
	Client Rule
	// PINLink counts all clients on a link with a PIN. Default 100 in an hour.
	PINLink Rule
	// PasswordLink counts all clients on a link with a password. Default 1,000
	// in an hour.
	PasswordLink Rule
	// IPv6Network counts the clients of one IPv6 /48 together, as one subscriber may
	// hold thousands of /64s. Default a quarter of the link's rule, and no fewer
	// failures than Client's.
	IPv6Network Rule
	// SharedAddresses is for rooms full of people behind one address. Each attempt with
	// the link's own secret earns its client, and its network, a credit: one more
	// failure, until a window ends. A guesser in that room gets those tries too. The link's
	// own limit never moves.
	SharedAddresses bool
	// RequestsPerSecond throttles one client's attempts, right or wrong, across
	// all links, in this process. Default 0, which is off.
	RequestsPerSecond float64
}

// The default rules. docs/security.md works out what each lets a guesser do.
var (
	// With fewer failures, honest typos would lock visitors out. Each further one gives
	// an address 96 more guesses a day.
	defaultClientRule = Rule{Failures: 5, Window: 15 * time.Minute}
	// With fewer failures, fewer addresses could shut a link to new visitors. With more,
	// many addresses would find a 4-digit PIN in less than two days.
	defaultPINRule = Rule{Failures: 100, Window: time.Hour}
	// A password can stand more guesses than a PIN, so its link is made harder to shut.
	defaultPasswordRule = Rule{Failures: 1000, Window: time.Hour}
)

// maxRuleFailures is within what the in-memory limiter can pack into one counter.
const maxRuleFailures = 1_000_000

// withDefaults checks the limits and fills in what they leave at zero.
func (l Limits) withDefaults() (Limits, error) {
	if l.RequestsPerSecond < 0 || math.IsNaN(l.RequestsPerSecond) {
		return l, errors.New("protect: Config.Limits.RequestsPerSecond must be positive, or 0 for no throttle")
	}
	// Only a copy is filled in, to check it. Its defaults depend on the link: see networkRule.
	network := l.IPv6Network
	err := errors.Join(
		network.fill("IPv6Network", defaultClientRule),
		l.Client.fill("Client", defaultClientRule),
		l.PINLink.fill("PINLink", defaultPINRule),
		l.PasswordLink.fill("PasswordLink", defaultPasswordRule),
	)
	return l, err
}

func (r *Rule) fill(field string, defaults Rule) error {
	if r.Unlimited && (r.Failures != 0 || r.Window != 0) {
		return fmt.Errorf("protect: Config.Limits.%s is Unlimited and also has a limit; set one or the other", field)
	}
	r.Failures = cmp.Or(r.Failures, defaults.Failures)
	r.Window = cmp.Or(r.Window, defaults.Window)
	if r.Failures < 1 || r.Failures > maxRuleFailures || r.Window < time.Second || r.Window > maxPassLifetime {
		return fmt.Errorf("protect: Config.Limits.%s needs 1 to %d Failures and a Window of 1 second to 400 days; "+
			"set Unlimited to turn it off", field, maxRuleFailures)
	}
	return nil
}

// linkWide is the name of the counter that all of a link's clients share.
const linkWide = ""

// ruleOf returns the rule of the counter with that name, on a link of that type.
func (l *Limits) ruleOf(kind Type, name string) Rule {
	linkRule := l.PasswordLink
	if kind == TypePIN {
		linkRule = l.PINLink
	}
	switch {
	case name == linkWide:
		return linkRule
	case counters.IsIPv6Network(name):
		return l.networkRule(linkRule)
	default:
		return l.Client
	}
}

// networkRule gives an IPv6 network a quarter of the link's failures by default. With a larger
// share, one or two subscribers could shut the link. With a smaller one, strangers who share
// a provider's network would lock each other out.
func (l *Limits) networkRule(linkRule Rule) Rule {
	set := l.IPv6Network
	if set.Unlimited || set.Failures == 0 && linkRule.Unlimited {
		return Rule{Unlimited: true}
	}
	return Rule{
		Failures: cmp.Or(set.Failures, max(linkRule.Failures/4, l.Client.Failures)),
		Window:   cmp.Or(set.Window, linkRule.Window),
	}
}
