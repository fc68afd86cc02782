package main

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"

	"github.com/redis/go-redis/v9"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/panel"
	"github.com/protect/protect/store/redisstore"
	"github.com/protect/protect/store/sqlstore"
)

type app struct {
	options
	database *database
	counters *redis.Client
	activity *activity
	records  *sqlstore.Store
	gate     *protect.Gate
	guard    *middleware.Guard
	api      *api.API
	panel    *panel.Panel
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

// addProtection is all of the library's set-up: store, gate, guard, panel and routes.
func (a *app) addProtection(ctx context.Context, logger *slog.Logger) (err error) {
	if a.records, err = sqlstore.New(ctx, a.database.DB, sqlstore.Config{Dialect: a.database.dialect}); err != nil {
		return err
	}
	cfg := protect.Config{
		Store: a.records, Keys: protect.Keys{[]byte(a.secret)}, RequireRecord: true,
		Limits: protect.Limits{SharedAddresses: a.sharedAddresses}, BackendTimeout: a.timeout, Logger: logger, OnEvent: a.activity.record,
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
	if a.guard, err = middleware.New(a.gate, middleware.Config{TrustedProxies: a.trustedProxies, Inactive: a.inactive}); err != nil {
		return err
	}
	a.panel, err = panel.New(a.guard, panel.Config{Link: a.panelLink, Attempts: a.activity.recent, Brand: middleware.Brand{Name: "Shortener"}, SelfManaged: true})
	if err != nil {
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
		Authorize: a.authorize,
	})
	return err
}

func (a *app) routes() http.Handler {
	mux := http.NewServeMux()
	a.api.MountAll(mux)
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
	return a.withNotFoundPage(mux)
}

func (a *app) close() error {
	if a.counters != nil {
		return errors.Join(a.counters.Close(), a.database.Close())
	}
	return a.database.Close()
}
