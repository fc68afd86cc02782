package invites

import "context"

type consentKey struct{}

// WithConsent has the gate call consent just before it spends a use, and spend none
// if that fails. It is for a question that may be put only once the secret is known
// to be right.
func WithConsent(ctx context.Context, consent func() error) context.Context {
	return context.WithValue(ctx, consentKey{}, consent)
}

// HasConsent calls the function given to WithConsent, if any.
func HasConsent(ctx context.Context) bool {
	consent, set := ctx.Value(consentKey{}).(func() error)
	return !set || consent() == nil
}
