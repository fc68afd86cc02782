// Replica is copied into a released tree and built there, so it may use only
// what the oldest release has; invites.go and claims.go are left out where
// they are too new. It answers the messages of package wire, in parallel, until its
// stdin closes.
package main

import (
	"context"
	"database/sql"
	"io"
	"net/http"
	"net/http/httptest"
	"net/rpc"
	"net/rpc/jsonrpc"
	"os"
	"strings"
	"sync/atomic"
	"time"

	_ "github.com/go-sql-driver/mysql"
	_ "github.com/jackc/pgx/v5/stdlib"
	"github.com/redis/go-redis/v9"
	_ "modernc.org/sqlite"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/released/internal/wire"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/store/redisstore"
	"github.com/protect/protect/store/sqlstore"
)

var ctx = context.Background()

func main() {
	if err := rpc.Register(new(Replica)); err != nil {
		panic(err)
	}
	jsonrpc.ServeConn(struct {
		io.Reader
		io.WriteCloser
	}{os.Stdin, os.Stdout})
}

type countingHasher struct {
	protect.Hasher
	comparisons atomic.Int64
}

func (h *countingHasher) Verify(secret, hash protect.Secret) (bool, error) {
	h.comparisons.Add(1)
	return h.Hasher.Verify(secret, hash)
}

func openStore(s wire.Setup) (protect.Store, error) {
	switch s.Driver {
	case "redis":
		options, err := redis.ParseURL(s.Source)
		if err != nil {
			return nil, err
		}
		return redisstore.New(ctx, redis.NewClient(options), redisstore.Config{Prefix: s.Prefix})
	case "redis-cluster":
		client := redis.NewClusterClient(&redis.ClusterOptions{Addrs: strings.Split(s.Source, ",")})
		return redisstore.New(ctx, client, redisstore.Config{Prefix: s.Prefix})
	}
	db, err := sql.Open(s.Driver, s.Source)
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(6)
	dialects := map[string]sqlstore.Dialect{"sqlite": sqlstore.SQLite, "pgx": sqlstore.PostgreSQL, "mysql": sqlstore.MySQL}
	return sqlstore.New(ctx, db, sqlstore.Config{Dialect: dialects[s.Driver]})
}

type Replica struct {
	gate   *protect.Gate
	hasher countingHasher
}

func (r *Replica) Open(s wire.Setup, _ *wire.None) error {
	store, err := openStore(s)
	if err != nil {
		return err
	}
	r.hasher.Hasher = protect.Bcrypt(4)
	r.gate, err = protect.New(protect.Config{
		Store: store, Keys: protect.Keys{s.Key}, Limits: s.Limits, Hasher: &r.hasher, RequireRecord: true,
		TokenLifetime: time.Hour, BackendTimeout: time.Minute, QueueTimeout: 2 * time.Minute,
	})
	return err
}

func (r *Replica) Protect(p wire.Protection, _ *wire.None) error {
	return r.gate.Protect(ctx, p.Link, protect.Protection{
		Password: protect.Secret(p.Password), PIN: protect.Secret(p.PIN),
		PasswordHash: protect.Secret(p.PasswordHash), PINHash: protect.Secret(p.PINHash),
		Hint: p.Hint, Classification: p.Classification, SelfManaged: p.SelfManaged,
	})
}

func (r *Replica) Unprotect(link protect.Link, _ *wire.None) error {
	return r.gate.Unprotect(ctx, link)
}

func (r *Replica) Revoke(link protect.Link, _ *wire.None) error { return r.gate.Revoke(ctx, link) }

func (r *Replica) Describe(link protect.Link, status *protect.Status) (err error) {
	*status, err = r.gate.Describe(ctx, link)
	return err
}

func (r *Replica) Verify(a wire.Attempt, answer *wire.Answer) (err error) {
	*answer, err = wire.NewAnswer(r.gate.Verify(ctx, a.Link, protect.Attempt{Secret: protect.Secret(a.Secret), Client: a.Client}))
	return err
}

func (r *Replica) Login(a wire.Attempt, answer *wire.Answer) (err error) {
	*answer, err = wire.NewAnswer(r.gate.Login(ctx, a.Link, protect.Attempt{Secret: protect.Secret(a.Secret), Client: a.Client}))
	return err
}

func (r *Replica) GrantAccess(link protect.Link, token *string) error {
	pass, err := r.gate.GrantAccess(ctx, link, time.Hour)
	*token = string(pass.Value)
	return err
}

func (r *Replica) Check(p wire.Proof, state *protect.State) error {
	status, err := r.gate.Describe(ctx, p.Link)
	*state = r.gate.Check(status, protect.Proof{Cookie: protect.Secret(p.Cookie), Token: protect.Secret(p.Token)})
	return err
}

func (r *Replica) Comparisons(_ wire.None, count *int64) error {
	*count = r.hasher.comparisons.Load()
	return nil
}

func (r *Replica) Serve(site wire.Site, url *string) error {
	guard, err := middleware.New(r.gate, middleware.Config{
		CookieName: site.CookieName, SecureCookies: site.SecureCookies,
		Resolve: func(*http.Request) (protect.Link, error) { return site.Link, nil },
	})
	if err != nil {
		return err
	}
	*url = httptest.NewServer(guard.Wrap(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(http.StatusNoContent)
	}))).URL
	return nil
}
