package spa

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
	"github.com/protect/protect/integration/internal/manual"
	"github.com/protect/protect/integration/internal/servers"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/protecttest"
	"github.com/protect/protect/store/sqlstore"
)

const page = "../../docs/spa.md"

func TestTheManualQuotesThisApp(t *testing.T) { manual.AssertQuoted(t, page, ".") }

func eachApp(t *testing.T, test func(*testing.T, *app, http.Handler)) {
	servers.EachDatabase(t, func(t *testing.T, db servers.Database) {
		a, routes := start(t, db)
		test(t, a, routes)
	})
}

func start(t *testing.T, db servers.Database) (a *app, routes http.Handler) {
	users := map[string]string{"Bearer first": "owner", "Bearer second": "other"}
	a = &app{db: db.DB, user: func(r *http.Request) string { return users[r.Header.Get("Authorization")] }}
	var err error
	a.store, err = sqlstore.New(t.Context(), a.db, sqlstore.Config{Dialect: db.Dialect})
	require.NoError(t, err)
	a.gate = protecttest.NewGate(t, protect.Config{Store: a.store, RequireRecord: true})
	a.guard, err = middleware.New(a.gate, middleware.Config{})
	require.NoError(t, err)
	mux := http.NewServeMux()
	mux.HandleFunc("/{code}", a.visit)
	require.NoError(t, a.mount(mux))
	return a, mux
}

func send(to http.Handler, token, line, body string) *httptest.ResponseRecorder {
	method, target, _ := strings.Cut(line, " ")
	w, r := httptest.NewRecorder(), httptest.NewRequest(method, target, strings.NewReader(body))
	if token != "" {
		r.Header.Set("Authorization", "Bearer "+token)
	} else {
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	to.ServeHTTP(w, r)
	return w
}

func TestTheManualsFrontEnd(t *testing.T) {
	if _, err := exec.LookPath("node"); err != nil {
		t.Skip("put node on PATH to run the manual's JavaScript")
	}
	eachApp(t, func(t *testing.T, _ *app, app http.Handler) {
		server := httptest.NewServer(app)
		t.Cleanup(server.Close)
		text, err := os.ReadFile(page)
		require.NoError(t, err)
		node := exec.CommandContext(t.Context(), "node", "--input-type=module")
		node.Stdin = strings.NewReader(`const origin = "` + server.URL + `", token = "first";` +
			string(regexp.MustCompile("(?s)```js\n(.*?)```").FindSubmatch(text)[1]) +
			`console.log(JSON.stringify({type: shown.protection_type, address, uses: extended.max_uses}))`)
		node.Stderr = t.Output()
		output, err := node.Output()
		require.NoError(t, err)
		var got struct {
			Type, Address string
			Uses          int
		}
		require.NoError(t, json.Unmarshal(output, &got))

		assert.Equal(t, "password", got.Type)
		assert.Equal(t, 2, got.Uses)
		assert.Equal(t, http.StatusForbidden, send(app, "", "POST /launch", "password=hunter2").Code)
		assert.Equal(t, http.StatusSeeOther, send(app, "", "POST /launch", "pin=0042").Code)
		assert.Equal(t, http.StatusSeeOther, send(app, "", "POST "+got.Address, "protect_unlock=1").Code)
	})
}

func TestOnlyTheOwnerManages(t *testing.T) {
	eachApp(t, func(t *testing.T, _ *app, app http.Handler) {
		require.Equal(t, http.StatusCreated, send(app, "first", "POST /api/links", `{"code":"a","url":"/","pin":"0042"}`).Code)
		for _, line := range []string{"GET /api/link-protection/1", "PATCH /api/links/1", "GET /api/link-invites/1"} {
			assert.Equal(t, http.StatusUnauthorized, send(app, "expired", line, `{"remove_protection":true}`).Code, line)
			assert.Equal(t, http.StatusForbidden, send(app, "second", line, `{"remove_protection":true}`).Code, line)
		}
		assert.Equal(t, http.StatusUnauthorized, send(app, "", "GET /a", "").Code)
	})
}

func TestHintWithoutASecretMakesAPublicLink(t *testing.T) {
	eachApp(t, func(t *testing.T, _ *app, app http.Handler) {
		created := send(app, "first", "POST /api/links", `{"code":"a","url":"/","protection_hint":"Cave"}`)
		assert.Contains(t, created.Body.String(), `"password_protected":false`)
		assert.Equal(t, http.StatusFound, send(app, "", "GET /a", "").Code)
		assert.Equal(t, http.StatusBadRequest, send(app, "first", "POST /api/links", `{"code":"b","url":"/","password":""}`).Code)
		assert.Contains(t, send(app, "first", "POST /api/links", `{"code":"c","url":"/","password":null}`).Body.String(), `"password_protected":false`)
	})
}

func TestListShowsAProtectedDestinationOnlyToItsOwner(t *testing.T) {
	eachApp(t, func(t *testing.T, a *app, app http.Handler) {
		send(app, "first", "POST /api/links", `{"code":"locked","url":"/","pin":"0042"}`)
		send(app, "first", "POST /api/links", `{"code":"public","url":"/"}`)
		shown := func(token, id string) string {
			r := httptest.NewRequest(http.MethodGet, "/", nil)
			r.Header.Set("Authorization", "Bearer "+token)
			return a.listed(r, api.Link{Link: protect.Link{ID: id}, UserID: "owner"}, "destination").URL
		}
		assert.NotEmpty(t, shown("first", "1"))
		assert.Empty(t, shown("second", "1"))
		assert.NotEmpty(t, shown("second", "2"))
		assert.Empty(t, shown("second", "3"), "its record is lost")
	})
}

func TestMalformedIDAndImportedHashAreTheCallersFault(t *testing.T) {
	eachApp(t, func(t *testing.T, _ *app, app http.Handler) {
		send(app, "first", "POST /api/links", `{"code":"a","url":"/"}`)
		for _, id := range []string{"undefined", "1x", "99999999999999999999"} {
			assert.Equal(t, http.StatusNotFound, send(app, "first", "GET /api/link-protection/"+id, "").Code, id)
		}
		assert.Contains(t, send(app, "first", "PATCH /api/links/1", `{"password_hash":"x"}`).Body.String(), "takes no hashes")
	})
}
