package transcript

import (
	"context"
	cryptorand "crypto/rand"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/api"
	"github.com/protect/protect/integration/released/internal/exchange"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/panel"
	"github.com/protect/protect/protecttest"
)

var agents = map[string][]string{
	"browser": {
		"Accept: text/html,*/*", "Accept-Language: en", "User-Agent: Gecko",
		"Sec-Fetch-Site: same-origin", "Sec-Fetch-Dest: document", "Sec-Fetch-Mode: navigate",
	},
	"other site": {"Accept: text/html", "Sec-Fetch-Site: cross-site", "Origin: https://other.example"},
	"script":     {"Accept: */*", "User-Agent: curl/8"},
	"JSON":       {"Accept: application/json"},
	"preview":    {"User-Agent: Slackbot-LinkExpanding 1.0"},
	"Office":     {"User-Agent: Microsoft Office Word 2014"},
}

var addresses = []string{"192.0.2.1:1000", "192.0.2.2:1000", "[2001:db8::1]:1000"}

// site is a host with seeded settings, and three visitors, of whom the last keeps no cookies.
type site struct {
	t              *testing.T
	setup          string
	gate           *protect.Gate
	handler        http.Handler
	store, limiter *protecttest.Spy
	secrets        []string // names and values, in turn
	jars           [2]*cookiejar.Jar
	lastLocation   [3]string
	pageFields     map[string]string // the hidden fields of the last page that the panel sent
	given, events  []string
}

func linkOf(code string) (protect.Link, error) {
	if code == "missing" {
		return protect.Link{}, protect.ErrNotFound
	}
	return protect.Link{ID: code, Domain: "sho.rt", Code: code}, nil
}

func newSite(t *testing.T, random *rand.Rand) *site {
	s := &site{t: t}
	sometimes := func(name string) bool {
		on := random.IntN(4) == 0
		if on {
			s.setup += name + " "
		}
		return on
	}
	cfg := protect.Config{
		AskEveryTime: sometimes("AskEveryTime"), RequireRecord: sometimes("RequireRecord"),
		Limits: protect.Limits{Client: protect.Rule{Failures: pick(random, 1, 2, 5)}, SharedAddresses: sometimes("SharedAddresses")},
		OnEvent: func(_ context.Context, e protect.Event) {
			s.events = append(s.events, fmt.Sprint(e.Outcome, " ", e.Link, e.Channel, " ", e.Client.IP, " ", e.Client.UserAgent,
				" ", e.Invite.Name, " ", e.Invite.Uses, " ", e.Lockout.Client, " ", e.Lockout.Until.Unix()))
		},
	}
	cfg.Store, s.store = protecttest.FakeStore()
	cfg.Limiter, s.limiter = protecttest.FakeLimiter()
	s.gate = protecttest.NewGate(t, cfg)
	s.protectLinks(sometimes("SelfManaged"))

	guard, err := middleware.New(s.gate, s.guardConfig(sometimes))
	require.NoError(t, err)
	mux := http.NewServeMux()
	mux.Handle("/", s.links(guard, sometimes("Allow")))
	owners := s.panel(guard)
	mux.Handle("/manage/{code}", owners)
	mux.HandleFunc("/new", func(w http.ResponseWriter, r *http.Request) {
		change, err := owners.Change(r)
		s.given = append(s.given, fmt.Sprint("Change ", string(change.Password+change.PIN), " ", change.Remove, " ", err))
	})
	s.routes(guard).MountAll(mux)
	s.handler = mux
	for i := range s.jars {
		s.jars[i], _ = cookiejar.New(nil)
	}
	s.send(panelPage(random))
	return s
}

func (s *site) protectLinks(selfManaged bool) {
	ctx := s.t.Context()
	link, _ := linkOf("password")
	pin, _ := linkOf("pin")
	require.NoError(s.t, s.gate.Protect(ctx, link, protect.Protection{Password: "hunter2", Hint: "The classic", SelfManaged: selfManaged}))
	require.NoError(s.t, s.gate.Protect(ctx, pin, protect.Protection{PIN: "0042"}))
	for _, wanted := range []protect.Invite{{Name: "one-time", MaxUses: 1}, {Name: "unlimited", ExpiresAt: time.Now().Add(time.Hour)}} {
		invite, err := s.gate.CreateInvite(ctx, link, wanted)
		require.NoError(s.t, err)
		s.secrets = append(s.secrets, "{"+wanted.Name+" token}", string(invite.Token),
			"{"+wanted.Name+" password}", string(invite.Password), "{"+wanted.Name+" ID}", invite.ID)
	}
	access, err := s.gate.GrantAccess(ctx, link, 2*time.Hour)
	require.NoError(s.t, err)
	login, err := s.gate.Login(ctx, link, protect.Attempt{Secret: "hunter2"})
	require.NoError(s.t, err)
	s.secrets = append(s.secrets, "{access token}", string(access.Value), "{login token}", string(login.Value))
}

func (s *site) guardConfig(sometimes func(string) bool) middleware.Config {
	inactive := sometimes("Inactive")
	cfg := middleware.Config{
		PageStatusOK: sometimes("PageStatusOK"), DisableBasic: sometimes("DisableBasic"),
		Resolve: func(r *http.Request) (protect.Link, error) { return linkOf(r.URL.Path[1:]) },
		Inactive: func(r *http.Request, _ protect.Link) (bool, error) {
			s.note("Inactive", r, "")
			return inactive, nil
		},
		BrandFor: func(r *http.Request, _ protect.Link) middleware.Brand {
			s.note("BrandFor", r, "")
			return middleware.Brand{Name: "sho.rt"}
		},
	}
	if sometimes("CookieName") {
		cfg.CookieName = "file_pw_{id}"
	}
	if sometimes("ClientIP") {
		cfg.ClientIP = func(r *http.Request) netip.Addr {
			s.note("ClientIP", r, "")
			return netip.MustParseAddrPort(r.RemoteAddr).Addr()
		}
	}
	render := func(hook string) func(io.Writer, *http.Request, middleware.View) error {
		return func(w io.Writer, r *http.Request, v middleware.View) error {
			s.note(hook, r, fmt.Sprint(v.Link, v.Type, v.Hint, v.Classification, v.Status, v.Message, v.RetryAfter, v.Notice, v.Language))
			_, err := io.WriteString(w, `<input type="hidden" name="protect_unlock" value="page">`)
			return err
		}
	}
	if !sometimes("built-in page") {
		cfg.Render, cfg.RenderInvite = render("Render"), render("RenderInvite")
	}
	return cfg
}

func (s *site) links(guard *middleware.Guard, inline bool) http.Handler {
	redirect := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		s.note("handler", r, fmt.Sprintf("%v %.80q %d %v", middleware.EntryOf(r), body, len(body), err))
		w.Header().Set("Expires", "never")
		http.Redirect(w, r, "https://destination.example/", http.StatusFound)
	})
	if !inline {
		return guard.Wrap(redirect)
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if link, err := linkOf(r.URL.Path[1:]); err != nil {
			http.NotFound(w, r)
		} else if guard.Allow(w, r, link) {
			redirect(w, r)
		}
	})
}

func (s *site) routes(guard *middleware.Guard) *api.API {
	find := func(_ *http.Request, code string) (api.Link, error) {
		link, err := linkOf(code)
		return api.Link{Link: link}, err
	}
	routes, err := api.New(guard, api.Config{
		LinkByID: find, LinkByCode: find,
		Destination: func(*http.Request, api.Link) (string, error) { return "https://destination.example/", nil },
		Authorize: func(r *http.Request, action api.Action, link api.Link) error {
			s.given = append(s.given, fmt.Sprint("Authorize ", action, link.Link))
			if action != api.ActionSelfChange && r.Header.Get("Authorization") != "Bearer the API key" {
				return api.ErrUnauthenticated
			}
			return nil
		},
	})
	require.NoError(s.t, err)
	return routes
}

func (s *site) panel(guard *middleware.Guard) *panel.Panel {
	owners, err := panel.New(guard, panel.Config{SelfManaged: true, FieldsOptional: true, Link: func(r *http.Request) (panel.Link, error) {
		link, err := linkOf(r.PathValue("code"))
		return panel.Link{Link: link, Address: "https://sho.rt/" + link.Code, May: panel.All}, err
	}})
	require.NoError(s.t, err)
	return owners
}

func (s *site) note(hook string, r *http.Request, more string) {
	s.given = append(s.given, fmt.Sprint(hook, " ", r.Method, " ", r.URL.RequestURI(), " ", headerLines(r.Header), " ", more))
}

// breakBackEnds makes one call fail for each of the numbers 0 to 3, and mends the others.
func (s *site) breakBackEnds(number int) {
	spies := []*protecttest.Spy{s.store, s.store, s.limiter, s.limiter}
	for i, method := range []string{"Get", "Put", "Reserve", "Settle"} {
		spies[i].Fail(method, nil)
		if i == number {
			spies[i].Fail(method, errors.New("down"))
		}
	}
}

func (s *site) fill(text string, visitor int) string {
	epoch := "unknown"
	if strings.Contains(text, "{epoch}") {
		link, _ := linkOf("password")
		status, _ := s.gate.Describe(s.t.Context(), link)
		epoch = status.Epoch()
	}
	location := s.lastLocation[visitor]
	if location == "" {
		location = "/password"
	}
	return strings.NewReplacer(append(slices.Clip(s.secrets),
		"{last location}", location, "{17 KB}", strings.Repeat("x", 17<<10), "{new once}", cryptorand.Text(), "{epoch}", epoch,
		"{page's once}", s.pageFields["once"], "{page's epoch}", s.pageFields["epoch"])...).Replace(text)
}

func (s *site) send(request exchange.Request) exchange.Result {
	visitor := request.Visitor
	r := httptest.NewRequest(request.Method, s.fill(request.Target, visitor), strings.NewReader(s.fill(request.Body, visitor)))
	r.Host, r.RemoteAddr = "sho.rt", addresses[visitor]
	for _, line := range slices.Concat(agents[request.Agent], request.Headers) {
		name, value, _ := strings.Cut(s.fill(line, visitor), ": ")
		r.Header.Set(name, value)
		if password, basic := strings.CutPrefix(value, "Basic "); basic {
			r.SetBasicAuth("", password)
		}
	}
	address := (&url.URL{Scheme: "http", Host: "sho.rt"}).ResolveReference(r.URL)
	if visitor < len(s.jars) {
		for _, cookie := range s.jars[visitor].Cookies(address) {
			r.AddCookie(cookie)
		}
	}
	r.AddCookie(&http.Cookie{Name: "session", Value: "the-hosts-own"})
	if separator := r.Header.Get(joinCookies); separator != "" {
		r.Header.Set("Cookie", strings.ReplaceAll(r.Header.Get("Cookie"), "; ", separator))
	}

	s.given, s.events = nil, nil
	w := httptest.NewRecorder()
	s.handler.ServeHTTP(w, r)
	response := w.Result()
	if visitor < len(s.jars) {
		s.jars[visitor].SetCookies(address, response.Cookies())
	}
	if next, err := address.Parse(response.Header.Get("Location")); err == nil && next.Host == "sho.rt" && w.Code == http.StatusSeeOther {
		s.lastLocation[visitor] = next.RequestURI()
	}

	if fields := hiddenFields.FindStringSubmatch(w.Body.String()); fields != nil && r.Method == http.MethodGet {
		s.pageFields = map[string]string{"epoch": fields[1], "once": fields[2]}
	}

	result := exchange.Result{Status: w.Code, Cookies: s.mask(response.Header["Set-Cookie"]), Given: s.mask(s.given), Events: s.events}
	response.Header.Del("Set-Cookie")
	result.Headers = s.mask(headerLines(response.Header))
	if response.Header.Get("Content-Type") == "application/json" {
		result.JSON = s.mask([]string{w.Body.String()})[0]
	}
	return result
}

var hiddenFields = regexp.MustCompile(`name="epoch" value="(\w+)"><input type="hidden" name="once" value="([^"]+)"`)

func headerLines(h http.Header) (lines []string) {
	for _, name := range slices.Sorted(maps.Keys(h)) {
		lines = append(lines, name+": "+strings.Join(h[name], " | "))
	}
	return lines
}

// randomValue matches Basic credentials, JWTs, signed values, tokens, claims and nonces, and a
// new invite's ID and password.
var randomValue = regexp.MustCompile(`Basic O\S+|eyJ[\w.-]+|OT[\w-]{60,}=*|\binv[a-z2-7]{36}|[A-Z2-7]{26}|"id":"[a-z2-7]{10}"|"password":"[\w-]{19}"`)

// mask replaces what is random by its name.
func (s *site) mask(texts []string) (masked []string) {
	for _, text := range texts {
		for pair := range slices.Chunk(s.secrets, 2) {
			text = strings.ReplaceAll(text, pair[1], pair[0])
		}
		masked = append(masked, randomValue.ReplaceAllString(text, "{random}"))
	}
	return masked
}
