package main

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/protect/protect"
)

// What a first start generates is printed before its transaction commits. So a
// crash cannot keep a secret that nobody saw: the next start makes another.

// loadKeys keeps generated keys in the database, where restarts and replicas find them.
func (a *app) loadKeys(ctx context.Context, out io.Writer) (err error) {
	if a.secret == "" {
		if a.secret, err = a.database.keep(ctx, "secret", protect.GenerateKey(), nil); err != nil {
			return err
		}
	}
	if a.apiKey == "" {
		fresh := rand.Text()
		a.apiKey, err = a.database.keep(ctx, "api_key", fresh, func(context.Context, *sql.Tx) error {
			_, err := fmt.Fprintf(out, "API and dashboard key (shown only now): %s\n", fresh)
			return err
		})
	}
	return err
}

type demoLink struct {
	link
	opensWith string
}

func (a *app) addDemoLinks(ctx context.Context, out io.Writer, origin string) error {
	if added, err := a.database.setting(ctx, "demo_links"); added != "" || err != nil {
		return err
	}
	demos, err := a.prepareDemoLinks(ctx)
	if err != nil {
		return err
	}
	var added []protect.Link
	_, err = a.database.keep(ctx, "demo_links", "added", func(ctx context.Context, tx *sql.Tx) error {
		var text strings.Builder
		for _, demo := range demos {
			if err := a.insert(ctx, tx, demo.link); errors.Is(err, errSlugTaken) {
				continue
			} else if err != nil {
				return err
			}
			added = append(added, demo.Link.Link)
			fmt.Fprintf(&text, "Open %s/%s with the %s\n", origin, demo.Code, demo.opensWith)
		}
		_, err := fmt.Fprintf(out, "%sDashboard: %s/\n", &text, origin)
		return err
	})
	if err != nil {
		return err
	}
	for _, l := range added {
		a.audit(ctx, protect.OutcomeSecretSet, l)
	}
	return nil
}

func (a *app) prepareDemoLinks(ctx context.Context) (demos []demoLink, err error) {
	password, pin, hint := protect.GeneratePassword(), protect.GeneratePIN(), new("Printed at the first start")
	for _, demo := range []struct {
		code, opensWith string
		change          protect.Change
	}{
		{"demo", "password " + string(password), protect.Change{Password: password, Hint: hint}},
		{"demo-pin", "PIN " + string(pin), protect.Change{PIN: pin, Hint: hint}},
	} {
		l, err := a.newLink(draft{domain: a.defaultDomain(), code: demo.code, url: "https://example.com/"})
		if err == nil {
			l.record, err = a.gate.Prepare(ctx, demo.change)
		}
		if err != nil {
			return nil, err
		}
		demos = append(demos, demoLink{l, demo.opensWith})
	}
	return demos, nil
}
