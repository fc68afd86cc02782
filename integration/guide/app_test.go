package guide

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/integration/internal/manual"
	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/protecttest"
)

const guide = "../../docs/guide.md"

func TestTheManualQuotesThisApp(t *testing.T) {
	manual.AssertQuoted(t, guide, ".")
}

// deployment is one database, and the replicas that are serving it.
type deployment struct {
	t        *testing.T
	db       servers.Database
	replicas []http.Handler
	locked   map[string]bool // by code
	faults   []string
}

func eachDeployment(t *testing.T, test func(*testing.T, *deployment)) {
	t.Setenv("PROTECT_KEYS", protect.GenerateKey())
	servers.EachDatabase(t, func(t *testing.T, db servers.Database) {
		test(t, &deployment{t: t, db: db, locked: map[string]bool{}})
	})
}

func (d *deployment) newApp() *app {
	return &app{db: d.db.DB, dialect: d.db.Dialect, user: func(r *http.Request) string { return r.Header.Get("User") }}
}

func (d *deployment) run(args ...string) http.Handler {
	routes, err := d.newApp().start(d.t.Context(), args)
	require.NoError(d.t, err)
	return routes
}

// withoutGate is the app as it was before the guide.
func (d *deployment) withoutGate() http.Handler {
	a, mux := d.newApp(), http.NewServeMux()
	mux.HandleFunc("GET /{code}", func(w http.ResponseWriter, r *http.Request) {
		l, err := a.find(r)
		require.NoError(d.t, err)
		http.Redirect(w, r, l.URL, http.StatusFound)
	})
	mux.HandleFunc("POST /links/new", func(w http.ResponseWriter, r *http.Request) {
		_, err := a.db.ExecContext(r.Context(), `INSERT INTO links (code, url, owner) VALUES (?, ?, 'owner')`,
			r.FormValue("code"), r.FormValue("url"))
		require.NoError(d.t, err)
		http.Redirect(w, r, "/", http.StatusSeeOther)
	})
	return mux
}

func send(to http.Handler, user, line, form string) *httptest.ResponseRecorder {
	method, path, _ := strings.Cut(line, " ")
	w, r := httptest.NewRecorder(), httptest.NewRequest(method, path, strings.NewReader(form))
	r.Header = http.Header{"User": {user}, "Content-Type": {"application/x-www-form-urlencoded"}}
	to.ServeHTTP(w, r)
	return w
}

func offersPasswords(replica http.Handler) bool {
	return strings.Contains(send(replica, "owner", "GET /", "").Body.String(), "protect-fields")
}

// traffic posts each replica's form to each replica, with a password if the form offers one. It then
// visits every link on every replica, and notes each wrong status.
func (d *deployment) traffic(replicas ...http.Handler) {
	d.replicas = replicas
	for _, formFrom := range replicas {
		for _, postTo := range replicas {
			code := fmt.Sprint("link", len(d.locked))
			form := "url=https://example.com/&code=" + code
			locked := offersPasswords(formFrom)
			if locked {
				form += "&protection=password&secret=hunter2"
			}
			response := send(postTo, "owner", "POST /links/new", form)
			if locked && !offersPasswords(postTo) && response.Code == http.StatusBadRequest {
				continue // its owner has been told
			}
			require.Equal(d.t, http.StatusSeeOther, response.Code)
			d.locked[code] = locked
		}
	}
	for code, locked := range d.locked {
		for _, replica := range replicas {
			switch status := send(replica, "", "GET /"+code, "").Code; {
			case locked && status == http.StatusFound:
				d.faults = append(d.faults, "wrongly open")
			case locked && status != http.StatusUnauthorized, !locked && status != http.StatusFound:
				d.faults = append(d.faults, fmt.Sprint("status ", status))
			}
		}
	}
}

// roll replaces two replicas, one at a time and under traffic.
func (d *deployment) roll(start func() http.Handler) {
	first := start()
	d.traffic(first, d.replicas[1])
	d.traffic(first, start())
}

func TestRollingDeployInTheGuidesOrder(t *testing.T) {
	eachDeployment(t, func(t *testing.T, d *deployment) {
		d.traffic(d.withoutGate(), d.withoutGate())
		d.roll(func() http.Handler { return d.run() })
		early := send(d.replicas[0], "owner", "POST /links/new", "code=early&url=https://example.com/&password=hunter2")
		assert.Equal(t, http.StatusBadRequest, early.Code)
		require.Nil(t, d.run("-backfill"))
		d.traffic(d.replicas...)
		d.roll(func() http.Handler { return d.run("-passwords") })
		assert.Empty(t, d.faults)

		d.roll(d.withoutGate)
		assert.Contains(t, d.faults, "wrongly open", "as the guide warns of a rollback")
	})
}

func TestBackfillWhileAnOldReplicaIsLeftIsAnOutage(t *testing.T) {
	eachDeployment(t, func(t *testing.T, d *deployment) {
		d.traffic(d.withoutGate(), d.withoutGate())
		d.run("-backfill")
		d.roll(func() http.Handler { return d.run("-passwords") })
		assert.Contains(t, d.faults, "status 503")
		assert.Contains(t, d.faults, "wrongly open")
	})
}

func TestTheWholeJob(t *testing.T) {
	eachDeployment(t, func(t *testing.T, d *deployment) {
		a := d.newApp()
		routes, err := a.start(t.Context(), []string{"-passwords"})
		require.NoError(t, err)
		want := func(status int, user, line, form string) string {
			t.Helper()
			response := send(routes, user, line, form)
			require.Equal(t, status, response.Code, line)
			return response.Body.String()
		}
		want(303, "owner", "POST /links/new", "code=plain&url=https://example.com/plain")
		want(302, "", "GET /plain", "")
		assert.Contains(t, want(200, "", "GET /info/plain", ""), "example.com")

		const link = "code=launch&url=https://example.com/launch&protection=password&secret="
		assert.Contains(t, want(400, "owner", "POST /links/new", link), "Enter the password")
		want(404, "", "GET /launch", "")
		want(303, "owner", "POST /links/new", link+"hunter2")
		want(401, "", "GET /launch", "")
		want(303, "", "POST /launch", "password=hunter2")
		want(303, "owner", "POST /links/new", "code=script&url=https://example.com/&password=hunter2")
		want(401, "", "GET /script", "")
		assert.NotContains(t, want(200, "", "GET /info/launch", ""), "example.com")

		assert.Contains(t, want(303, "", "GET /manage/launch", ""), "/sign-in?next=%2Fmanage%2Flaunch")
		want(403, "other", "GET /manage/launch", "")
		want(404, "owner", "GET /manage/unknown", "")
		assert.Contains(t, want(200, "owner", "GET /manage/launch", ""), "Create invite")

		launch := protect.Link{ID: "2", Code: "launch"}
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/launch", nil)
		protecttest.Unlock(t, a.guard, launch, r) // without this line, 401
		a.routes().ServeHTTP(w, r)
		assert.Equal(t, http.StatusFound, w.Code)
	})
}
