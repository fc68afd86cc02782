package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"

	"github.com/redis/go-redis/v9"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/store/redisstore"
	"github.com/protect/protect/store/sqlstore"
)

type app struct {
	options
	database *database
	counters *redis.Client
	activity *activity
	gate     *protect.Gate
	guard    *middleware.Guard
	api      *api.API
}

func newApp(ctx context.Context, opts options, out io.Writer, logger *slog.Logger) (*app, error) {
	db, err := openDatabase(ctx, opts.db, opts.timeout)
	if err != nil {
		return nil, err
	}
	a := &app{options: opts, database: db, activity: newActivity(db)}
	if err = a.loadKeys(ctx, out); err == nil {
		err = a.addProtection(ctx, logger)
	}
	if err != nil {
		return nil, errors.Join(err, a.close())
	}
	return a, nil
}

// addProtection is all of the library's set-up: store, gate, guard and routes.
func (a *app) addProtection(ctx context.Context, logger *slog.Logger) error {
	records, err := sqlstore.New(ctx, a.database.DB, sqlstore.Config{Dialect: a.database.dialect})
	if err != nil {
		return err
	}
	cfg := protect.Config{
		Store: records, Keys: protect.Keys{[]byte(a.secret)}, RequireRecord: true,
		BackendTimeout: a.timeout, Logger: logger, OnEvent: a.activity.record,
	}
	if a.redis != "" {
		server, err := redis.ParseURL(a.redis)
		if err != nil {
			return errors.New("-redis must be a URL like redis://127.0.0.1:6379") // err may quote a password
		}
		server.ContextTimeoutEnabled = true
		a.counters = redis.NewClient(server)
		if cfg.Limiter, err = redisstore.NewLimiter(a.counters, redisstore.Config{}); err != nil {
			return err
		}
	}
	if a.gate, err = protect.New(cfg); err != nil {
		return err
	}
	if a.guard, err = middleware.New(a.gate, middleware.Config{TrustedProxies: a.trustedProxies}); err != nil {
		return err
	}
	a.api, err = api.New(a.guard, api.Config{
		LinkByID: func(r *http.Request, id string) (api.Link, error) {
			l, err := a.linkByID(r.Context(), id)
			return l.Link, err
		},
		LinkByCode: func(r *http.Request, code string) (api.Link, error) {
			l, err := a.linkByCode(r.Context(), a.domainOf(r), code)
			return l.Link, err
		},
		Destination: func(r *http.Request, asked api.Link) (string, error) {
			l, err := a.linkByID(r.Context(), asked.ID)
			return l.URL, err
		},
		Authorize: func(r *http.Request, action api.Action, _ api.Link) error { return a.allow(a.bearerRole(r), action) },
	})
	return err
}

// loadKeys keeps generated keys in the database, where restarts and replicas find them.
func (a *app) loadKeys(ctx context.Context, out io.Writer) (err error) {
	if a.secret == "" {
		if a.secret, _, err = a.database.keep(ctx, "secret", rand.Text()+rand.Text()); err != nil {
			return err
		}
	}
	if a.apiKey == "" {
		var created bool
		if a.apiKey, created, err = a.database.keep(ctx, "api_key", rand.Text()); created {
			_, err = fmt.Fprintf(out, "API and dashboard key (shown only now): %s\n", a.apiKey)
		}
	}
	return err
}

func (a *app) addDemoLinks(ctx context.Context, out io.Writer, origin string) error {
	if _, first, err := a.database.keep(ctx, "demo_links", "added"); !first {
		return err
	}
	password, pin := protect.GeneratePassword(), protect.GeneratePIN()
	for code, change := range map[string]protect.Change{"demo": {Password: password}, "demo-pin": {PIN: pin}} {
		change.Hint = new("Printed at the first start")
		if _, _, err := a.create(ctx, draft{domain: a.defaultDomain(), code: code, url: "https://example.com/"}, change); err != nil {
			return err
		}
	}
	_, err := fmt.Fprintf(out, "Open %[1]s/demo with the password %[2]s\nOpen %[1]s/demo-pin with the PIN %[3]s\nDashboard: %[1]s/\n",
		origin, string(password), string(pin))
	return err
}

func (a *app) routes() http.Handler {
	mux := http.NewServeMux()
	a.api.Mount(mux)
	a.mountLinkRoutes(mux)
	a.mountDashboard(mux)
	mux.Handle("GET /health", a.api.Handle(func(w http.ResponseWriter, r *http.Request) error {
		ctx, cancel := context.WithTimeout(r.Context(), a.timeout)
		defer cancel()
		if _, err := a.database.ExecContext(ctx, "SELECT 1"); err != nil {
			return err
		}
		return writeJSON(w, http.StatusOK, map[string]string{"status": "ok"})
	}))
	mux.HandleFunc("/{code}", a.visit) // every method: the unlock form posts here
	return mux
}

func (a *app) visit(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store") // a public link may get a password later
	l, err := a.linkByCode(r.Context(), a.domainOf(r), r.PathValue("code"))
	if err != nil {
		a.api.Handle(func(http.ResponseWriter, *http.Request) error { return err }).ServeHTTP(w, r)
		return
	}
	a.guard.Serve(w, r, l.Link.Link, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if refusal, inactive := errors.AsType[*api.Error](l.Inactive()); inactive {
			http.Error(w, refusal.Message, refusal.Status)
			return
		}
		if r.Method == http.MethodGet {
			a.activity.hit(l.ID)
		}
		http.Redirect(w, r, l.URL, http.StatusFound)
	}))
}

func (a *app) close() error {
	if a.counters != nil {
		return errors.Join(a.counters.Close(), a.database.Close())
	}
	return a.database.Close()
}
