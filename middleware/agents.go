package middleware

import (
	"net/http"
	"regexp"
	"strconv"
	"strings"

	"github.com/protect/protect/internal/web"
)

// isBrowser tells a browser from a script. When in doubt it says yes: a browser's Basic
// credentials are a site-wide login, which must not be spent as guesses at the link.
func isBrowser(r *http.Request) bool {
	// Only browsers send these, though only to secure origins.
	if r.Header.Get("Sec-Fetch-Site") != "" || r.Header.Get("Sec-Fetch-Dest") != "" {
		return true
	}
	accept := web.List(r, "Accept")
	wantsHTML := strings.Contains(accept, "text/html")
	// Every browser sends a language. A downloader that borrows a browser's name does not.
	if web.List(r, "Accept-Language") != "" {
		return wantsHTML || strings.Contains(r.UserAgent(), "Gecko")
	}
	// Java's HTTP client asks for HTML too, but with */* and without XHTML.
	return wantsHTML && (strings.Contains(accept, "application/xhtml+xml") || !strings.Contains(accept, "*/*"))
}

// isPageLoad tells a browser that will show the response from one that will save it, or
// give it to an image, a video or a script.
func isPageLoad(r *http.Request) bool {
	if !isBrowser(r) || isPrefetch(r) || r.Header.Get("Range") != "" {
		return false
	}
	if !strings.Contains(web.List(r, "Accept"), "text/html") {
		return false
	}
	switch r.Header.Get("Sec-Fetch-Dest") {
	case "", "document", "iframe", "frame":
		return true
	case "empty":
		// A service worker that passes a page load on loses its destination. Chromium keeps the mode.
		// Firefox does not, but keeps the second header, which browsers send only with page loads.
		return r.Header.Get("Sec-Fetch-Mode") == "navigate" || r.Header.Get("Upgrade-Insecure-Requests") == "1"
	}
	return false
}

// isPrefetch reports whether a browser is fetching a link that nobody has opened yet.
func isPrefetch(r *http.Request) bool {
	for _, name := range [...]string{"Sec-Purpose", "Purpose", "X-Moz", "X-Purpose"} {
		if purpose := r.Header.Get(name); strings.HasPrefix(purpose, "prefetch") || purpose == "preview" {
			return true
		}
	}
	return false
}

// secretAutocomplete is the autocomplete attribute that keeps a browser from filling a masked field
// with the site's saved login.
//
// No value suits every browser. Chromium leaves a one-time code alone altogether, but would offer
// to make up and to save a new password. Firefox fills in a one-time code, and not a new password.
func secretAutocomplete(r *http.Request) string {
	// Other browsers say "like Gecko", without a slash.
	if strings.Contains(r.UserAgent(), "Gecko/") {
		return "new-password"
	}
	return "one-time-code"
}

// maxAgentBytes bounds the work of matching a user agent. Real ones are less than half as long.
const maxAgentBytes = 512

var (
	// Office asks for a link itself before it hands it to the browser. Given a 401,
	// it shows a login box of its own, or says that the link cannot be opened.
	officeAgent = regexp.MustCompile(
		`Microsoft Office|ms-office|MSOffice|Microsoft[ -](Word|Excel|PowerPoint|Outlook|OneNote|WebDAV)`)
	// These bots build a chat's preview card, and only from a 200. Apple's Messages and Signal
	// use names from this list. Many apps also put their name into the agent of their built-in browser
	// or desktop program, so a name that does not say "bot" or the like must begin the agent.
	previewAgent = regexp.MustCompile(`(?i)Slackbot|Slack-ImgProxy|Twitterbot|facebookexternalhit|Facebot|` +
		`LinkedInBot|Discordbot|TelegramBot|SkypeUriPreview|MicrosoftPreview|Mattermost-Bot|` +
		`Mastodon/|Cardyb|redditbot|Pinterestbot|Iframely|Embedly|kakaotalk-scrap|line-poker|` +
		`Snap ?URL ?Preview|vkShare|Synapse \(bot|ZulipURLPreview|GoogleMessages|Google-PageRenderer|` +
		`Link ?Preview|PreviewBot|Unfurl|BingPreview|Google Web Preview|Meta-(External|WebIndexer)|OpenGraph\.io|` +
		`SteamChatURLLookup|VKRobot|OdklBot|Linespider|GroupMeBot|KeybaseBot|SummalyBot|DingTalkBot|PeekBot|` +
		`TikTokSpider|Quora-Bot|Xing Bot|FlipboardProxy|RichLinkBot|MetaTagFetcher|Forum Onebox|CodaBot|LoomlyBot|` +
		`^(WhatsApp|Viber)($|/)|^(Friendica|Lemmy|Bluesky|Notion|Tumblr|Hatena)\b`)
)

func agentMatches(r *http.Request, pattern *regexp.Regexp) bool {
	agent := r.UserAgent()
	return pattern.MatchString(agent[:min(len(agent), maxAgentBytes)])
}

// onlyLooks reports whether a request has a method that no form is sent with.
func onlyLooks(r *http.Request) bool {
	return r.Method == http.MethodGet || r.Method == http.MethodHead || r.Method == http.MethodOptions
}

// onlyInspects reports whether a request asks about a link, and does not fetch or change it. These
// are the methods that HTTP's registry lists as safe, apart from GET.
func onlyInspects(r *http.Request) bool {
	switch r.Method {
	case http.MethodHead, http.MethodOptions, http.MethodTrace, "PROPFIND", "REPORT", "SEARCH", "QUERY":
		return true
	}
	return false
}

// isOfferedBasic reports whether a 401 should have a Basic challenge. Office would show a login box
// for one. Credentials that it sends without a challenge are still read.
func isOfferedBasic(r *http.Request) bool { return !isBrowser(r) && !agentMatches(r, officeAgent) }

// prefersJSON reports whether JSON is named, and ranks above HTML or ties with a
// wildcard that would cover HTML.
func prefersJSON(r *http.Request) bool {
	accept := web.List(r, "Accept")
	var json, wildcard float64
	html := -1.0
	for item := range strings.SplitSeq(accept[:min(len(accept), web.MaxAcceptBytes)], ",") {
		quality, err := strconv.ParseFloat(web.Parameter(item, "q"), 64)
		if err != nil {
			quality = 1
		}
		mediaType, _, _ := strings.Cut(item, ";")
		switch strings.ToLower(strings.TrimSpace(mediaType)) {
		case "application/json":
			json = quality
		case "text/html":
			html = quality
		case "*/*", "text/*":
			wildcard = quality
		}
	}
	if html >= 0 {
		return json > html
	}
	return json > 0 && json >= wildcard
}
