package middleware_test

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/internal/webtest"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/protecttest"
)

var (
	builtinLanguages = strings.Fields("ar bn de en es fa fil fr he hi id it ja ko mr ms nl pl pt ro ru ta te th tr uk ur vi zh-Hans zh-Hant")
	rightToLeft      = []string{"ar", "fa", "he", "ur"}
)

// viewer returns what a host's own page is given for an Accept-Language header.
func viewer(t *testing.T, languages map[string]middleware.Text) func(accept string) middleware.View {
	var view middleware.View
	s := newSite(t, protect.Config{}, middleware.Config{Languages: languages, Render: func(_ io.Writer, _ *http.Request, v middleware.View) error {
		view = v
		return nil
	}})
	return func(accept string) middleware.View {
		r, w := httptest.NewRequest(http.MethodGet, "/a", nil), httptest.NewRecorder()
		r.Header.Set("Accept-Language", accept)
		s.handler.ServeHTTP(w, r)
		require.Equal(t, http.StatusUnauthorized, w.Code)
		require.Equal(t, view.Language, w.Header().Get("Content-Language"))
		return view
	}
}

func TestThirtyLanguagesAreBuiltInAndDocumented(t *testing.T) {
	files, err := os.ReadDir("../internal/page/languages")
	require.NoError(t, err)
	manual, err := os.ReadFile("../docs/page.md")
	require.NoError(t, err)
	var tags []string
	for _, file := range files {
		tag := strings.TrimSuffix(file.Name(), ".json")
		tags = append(tags, tag)
		assert.Contains(t, string(manual), "`"+tag+"`")
	}
	assert.Len(t, tags, 30)
	assert.ElementsMatch(t, builtinLanguages, tags)
}

func TestPageIsSmallInEveryLanguageAndState(t *testing.T) {
	store, spy := protecttest.FakeStore()
	s := newSite(t, protect.Config{Store: store}, middleware.Config{})
	largest := 0
	check := func(tag string, status int, page webtest.Reply) {
		assert.Equal(t, status, page.Status, tag)
		largest = max(largest, len(page.Body))
		assert.Less(t, len(page.Body), 14_000, "%s, %d", tag, page.Status)
		assert.Equal(t, tag, page.Header.Get("Content-Language"))
		assert.Equal(t, slices.Contains(rightToLeft, tag), strings.Contains(page.Body, `lang="`+tag+`" dir="rtl"`), tag)
	}
	for _, tag := range builtinLanguages {
		// The longest hints: four bytes a character, and five once escaped.
		for _, protection := range []protect.Protection{
			{PIN: "0042", Hint: strings.Repeat("🔥", 200)},
			{PIN: "0042", Hint: strings.Repeat("&", 200)},
			{Password: password, Hint: strings.Repeat("&", 200)},
		} {
			protection.Classification = protect.ClassNSFW
			s.protect("a", protection)
			_, invited := s.invite(1)
			check(tag, 401, s.get(invited, "Accept-Language", tag))
			check(tag, 401, s.get("/a", "Accept-Language", tag))
			check(tag, 401, s.get("/a?protect_access=dead", "Accept-Language", tag, "Sec-Fetch-Site", "none"))
			check(tag, 401, s.get("/a?protect_access=dead", "Accept-Language", tag))
			check(tag, 403, s.submit("/a", "1", "Accept-Language", tag, "Sec-Fetch-Site", "cross-site"))
			check(tag, 400, s.submit("/a", "", "Accept-Language", tag))
			check(tag, 413, s.submit("/a", strings.Repeat("x", 17<<10), "Accept-Language", tag))
			for i, status := range []int{403, 403, 403, 403, 403, 429} {
				check(tag, status, s.submit("/a", strconv.Itoa(i), "Accept-Language", tag))
			}
		}
	}
	spy.Fail("Get", errors.New("store is down"))
	for _, tag := range builtinLanguages {
		check(tag, 503, s.get("/a", "Accept-Language", tag))
	}
	t.Logf("the largest page has %d bytes", largest)
}

func TestWaitTimesArePlural(t *testing.T) {
	view := viewer(t, nil)
	for _, c := range []struct {
		tag, want string
		wait      time.Duration
	}{
		{"en", "1 minute.", time.Minute}, {"en", "2 minutes.", 61 * time.Second}, {"de", "3 Stunden", 3 * time.Hour},
		{"ru", "21 минуту.", 21 * time.Minute}, {"ru", "3 минуты.", 3 * time.Minute}, {"ru", "11 минут.", 11 * time.Minute},
		{"ar", "دقيقتين", 2 * time.Minute}, {"ar", "5 دقائق", 5 * time.Minute},
		{"pl", "za 1 minutę.", time.Minute}, {"pl", "za 22 minuty.", 22 * time.Minute},
		{"pl", "za 12 minut.", 12 * time.Minute}, {"pl", "za 21 minut.", 21 * time.Minute},
		{"uk", "21 годину.", 21 * time.Hour}, {"uk", "4 години.", 4 * time.Hour}, {"uk", "14 годин.", 14 * time.Hour},
		{"he", "בעוד דקה אחת.", time.Minute}, {"he", "בעוד שתי דקות.", 2 * time.Minute}, {"he", "בעוד 20 דקות.", 20 * time.Minute},
		{"ro", "un minut.", time.Minute}, {"ro", "19 minute.", 19 * time.Minute},
		{"ro", "20 de minute.", 20 * time.Minute}, {"ro", "101 ore.", 101 * time.Hour},
		{"fil", "5 minuto.", 5 * time.Minute}, {"fil", "6 na minuto.", 6 * time.Minute},
		{"nl", "1 seconde opnieuw", time.Second}, {"nl", "3 uur opnieuw", 3 * time.Hour},
		{"fa", "۱۰۹ ساعت", 109 * time.Hour}, {"bn", "১৫ মিনিট", 15 * time.Minute}, {"mr", "१५ मिनिटांनंतर", 15 * time.Minute},
		{"zh-TW", "15 分鐘後", 15 * time.Minute},
	} {
		assert.Contains(t, view(c.tag).Text.Limited(c.wait), c.want)
	}
}

func TestVisitorsGetTheirLanguage(t *testing.T) {
	view := viewer(t, nil)
	for want, headers := range map[string][]string{
		"zh-Hant": {"zh-TW", "zh-HK", "zh-MO", "zh-Hant", "zh-Hant-CN", "ZH-tw", "zh-TW,zh;q=0.9", "zh-HK,zh;q=0.9,en;q=0.8", "zh-MO,zh-CN;q=0.9", "yue-HK,zh-HK;q=0.9"},
		"zh-Hans": {"zh", "zh-CN", "zh-SG", "zh-MY", "zh-Hans-HK", "cmn", "zh-SG,zh-TW;q=0.9", "zh,zh-TW;q=0.9", "zh-TW;q=0.5,zh-CN"},
		"he":      {"iw", "iw-IL", "he-IL,en;q=0.9"},
		"id":      {"in", "in-ID", "jv"},
		"fil":     {"tl", "tl-PH", "fil-PH"},
		"nl":      {"nl-BE,fr;q=0.9,nl;q=0.8", "af"},
		"fr":      {"af,fr-CA;q=0.1", "und,fr;q=0.5", "hi-Latn,fr;q=0.5", "nl;q=0,fr;q=0.1"},
		"en":      {"", "*", "gu,en-IN;q=0.5", "af-ZA,af;q=0.9,en-ZA;q=0.8", "en-AU,fr;q=0.9,en;q=0.8"},
		"uk":      {"uk-UA,ru;q=0.9", "be,uk;q=0.5"},
	} {
		for _, accept := range headers {
			assert.Equal(t, want, view(accept).Language, accept)
		}
	}
	assert.Equal(t, "此連結需要密碼", view("zh-TW,zh;q=0.9").Text.PasswordTitle)
}

func TestLanguagesCanBeAddedAndOverridden(t *testing.T) {
	s := newSite(t, protect.Config{}, middleware.Config{Languages: map[string]middleware.Text{"sv": {Submit: "Fortsätt"}, "nl": {Submit: "Verder"}, "de": {Submit: "Los!"}}})
	for accept, want := range map[string]string{
		"sv-FI": "(?s)needs a password.*Fortsätt", "nl-BE": "(?s)wachtwoord.*Verder", "de-AT": "(?s)Passwort.*Los!", "zh-CN": "密码",
		"sw, fr;q=0.5": "Continuer", "fi": "needs a password", ";;;": "needs a password",
		"xx-bogus-!, fr;q=0.8": "Continuer", "fr," + strings.Repeat("en;q=0.1,", 600): "Continuer",
	} {
		assert.Regexp(t, want, s.get("/a", "Accept-Language", accept).Body, accept)
	}
}

func TestHostsLanguageKeepsItsVisitors(t *testing.T) {
	builtin := viewer(t, nil)
	for _, c := range []struct {
		host, tag, direction, filledFrom string
		shown, notShown                  string // headers, with spaces between them
	}{
		{"zh", "zh-Hans", "ltr", "zh-Hans", "zh zh-CN zh-SG", "zh-TW zh-HK,zh;q=0.9"},
		{"zh-Hant", "zh-Hant", "ltr", "zh-Hant", "zh-TW zh-HK", "zh"},
		{"zh-TW", "zh-TW", "ltr", "zh-Hant", "zh-TW zh-HK zh-MO zh-Hant zh-TW,zh;q=0.9", "zh zh-CN"},
		{"zh-HK", "zh-HK", "ltr", "zh-Hant", "zh-TW zh-HK zh-Hant", "zh"},
		{"nl-NL", "nl-NL", "ltr", "nl", "nl nl-NL nl-BE nl-BE,nl;q=0.9 af", "de"},
		{"nl-BE", "nl-BE", "ltr", "nl", "nl nl-NL nl-BE", "de"},
		{"he-IL", "he-IL", "rtl", "he", "he iw he-IL", "ar"},
		{"iw", "he", "rtl", "he", "he iw he-IL", "ar"},
		{"tl", "fil", "ltr", "fil", "tl fil-PH", "en"},
		{"pes", "pes", "rtl", "fa", "fa fa-IR pes", "ar"},
		{"id-ID", "id-ID", "ltr", "id", "id in jv", "ms"},
		{"pt-PT", "pt-PT", "ltr", "pt", "pt-PT pt-PT,pt;q=0.9 pt-AO", "pt pt-BR"},
		{"en-GB", "en-GB", "ltr", "en", "en-GB,en;q=0.9", "en en-US fi"},
		{"hi-Latn", "hi-Latn", "ltr", "en", "hi-Latn", "hi"},
		{"nb", "nb", "ltr", "en", "nb no nb-NO,en;q=0.5", "en"},
		{"ps", "ps", "rtl", "en", "ps-AF", "fa"},
	} {
		t.Run(c.host, func(t *testing.T) {
			view := viewer(t, map[string]middleware.Text{c.host: {Submit: "the host's"}})
			fallback := builtin(c.filledFrom).Text
			for accept := range strings.FieldsSeq(c.shown) {
				got := view(accept)
				assert.Equal(t, "the host's", got.Text.Submit, accept)
				assert.Equal(t, c.tag, got.Language, accept)
				assert.Equal(t, c.direction, got.Direction, accept)
				assert.Equal(t, fallback.PasswordTitle, got.Text.PasswordTitle, accept)
				assert.Equal(t, fallback.Limited(time.Minute), got.Text.Limited(time.Minute), accept)
			}
			for accept := range strings.FieldsSeq(c.notShown) {
				assert.Equal(t, builtin(accept).Text.Submit, view(accept).Text.Submit, accept)
			}
		})
	}
}

func TestEmptyTextKeepsTheBuiltInBesideARegion(t *testing.T) {
	view := viewer(t, map[string]middleware.Text{"nl-BE": {Submit: "Verder"}, "nl": {}})
	assert.Equal(t, "Verder", view("nl-BE,nl;q=0.9").Text.Submit)
	assert.Equal(t, "Doorgaan", view("nl-NL,nl;q=0.9").Text.Submit)
}
