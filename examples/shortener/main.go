// Shortener is a small, real link shortener built on protect. docs/examples.md
// lists its flags and environment variables.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"
)

type options struct {
	addr, db, redis           string
	trustedProxies, domains   []string
	freePlan, signup          bool
	sharedAddresses           bool
	timeout                   time.Duration
	apiKey, viewerKey, secret string
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	opts, err := readOptions(os.Args[1:])
	if err == nil {
		err = run(ctx, opts, os.Stdout, slog.New(slog.NewTextHandler(os.Stderr, nil)))
	}
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "shortener:", err)
		os.Exit(1)
	}
}

func readOptions(args []string) (options, error) {
	o := options{
		apiKey: os.Getenv("SHORTENER_API_KEY"), viewerKey: os.Getenv("SHORTENER_VIEWER_KEY"), secret: os.Getenv("SHORTENER_SECRET"),
	}
	flags := flag.NewFlagSet("shortener", flag.ExitOnError)
	flags.StringVar(&o.addr, "addr", "127.0.0.1:8080", "address to listen on")
	flags.StringVar(&o.db, "db", "shortener.db", "SQLite file, or postgres:// URL")
	flags.StringVar(&o.redis, "redis", "", "redis:// URL for guess counters (default: the database)")
	flags.BoolVar(&o.signup, "signup", true, "let anybody use POST /create")
	flags.BoolVar(&o.sharedAddresses, "shared-addresses", false, "let each right entry earn its address one more wrong one")
	flags.DurationVar(&o.timeout, "backend-timeout", 2*time.Second, "deadline of each call to the database or Redis")
	proxies := flags.String("trusted-proxies", "", "comma-separated CIDRs whose X-Forwarded-For is believed")
	domains := flags.String("domains", "", "comma-separated host names; the first is the default")
	plan := flags.String("plan", "pro", "pro, or free, which cannot add protection")
	if err := flags.Parse(args); err != nil {
		return o, err
	}
	o.trustedProxies, o.domains, o.freePlan = list(*proxies), list(strings.ToLower(*domains)), *plan == "free"
	switch {
	case flags.NArg() > 0:
		return o, fmt.Errorf("unexpected argument %q", flags.Arg(0))
	case *plan != "pro" && *plan != "free":
		return o, errors.New("-plan must be pro or free")
	case strings.ContainsAny(*domains, ":/"):
		return o, errors.New("-domains takes host names, without a scheme or port")
	case o.timeout <= 0:
		return o, errors.New("-backend-timeout must be positive")
	case o.secret != "" && len(o.secret) < 32:
		return o, errors.New("SHORTENER_SECRET must have 32 bytes or more")
	case o.viewerKey != "" && o.viewerKey == o.apiKey:
		return o, errors.New("SHORTENER_VIEWER_KEY must differ from SHORTENER_API_KEY")
	}
	return o, nil
}

func list(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == ',' || r == ' ' })
}

func run(ctx context.Context, opts options, out io.Writer, logger *slog.Logger) (err error) {
	// Listening comes first, so that a taken port does not waste the one showing
	// of the generated secrets.
	listener, err := net.Listen("tcp", opts.addr)
	if err != nil {
		return err
	}
	defer func() { _ = listener.Close() }()
	origin := "http://" + listener.Addr().String()
	a, err := newApp(ctx, opts, out, logger)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, a.close()) }()
	if err := a.addDemoLinks(ctx, out, origin); err != nil {
		return err
	}
	server := &http.Server{
		Handler: a.routes(), ReadHeaderTimeout: 5 * time.Second, ReadTimeout: 15 * time.Second,
		WriteTimeout: 45 * time.Second, IdleTimeout: 2 * time.Minute, MaxHeaderBytes: 32 << 10,
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	_, _ = fmt.Fprintln(out, "Listening on", origin)
	for flush := time.Tick(time.Second); ; {
		select {
		case <-flush:
			if err := a.activity.flush(context.WithoutCancel(ctx)); err != nil {
				logger.Error("saving hits and attempts", "error", err)
			}
		case err := <-failed:
			return err
		case <-ctx.Done():
			grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), 20*time.Second)
			defer cancel()
			return errors.Join(server.Shutdown(grace), a.activity.flush(context.WithoutCancel(ctx)))
		}
	}
}
