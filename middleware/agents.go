package middleware

import (
	"net/http"
	"regexp"
	"strconv"
	"strings"

	"github.com/protect/protect/internal/web"
)

// isBrowser errs towards yes, since a browser's Basic credentials are a site-wide
// login that must not be spent as guesses. Browsers send Sec-Fetch-* only to secure
// origins, but Accept-Language to all. Libraries that name HTML (Java) or borrow a
// browser's name (downloaders) send no language, and take any type or not HTML.
func isBrowser(r *http.Request) bool {
	if r.Header.Get("Sec-Fetch-Site") != "" || r.Header.Get("Sec-Fetch-Dest") != "" {
		return true
	}
	accept := r.Header.Get("Accept")
	wantsHTML := strings.Contains(accept, "text/html")
	if r.Header.Get("Accept-Language") != "" {
		return wantsHTML || strings.Contains(r.UserAgent(), "Gecko")
	}
	return wantsHTML && (strings.Contains(accept, "application/xhtml+xml") || !strings.Contains(accept, "*/*"))
}

// isPageLoad tells a browser that will show the answer from one that will save it, or
// give it to an image, a video or a script.
func isPageLoad(r *http.Request) bool {
	switch r.Header.Get("Sec-Fetch-Dest") {
	case "", "document", "iframe", "frame":
		return isBrowser(r) && r.Header.Get("Range") == "" && strings.Contains(r.Header.Get("Accept"), "text/html")
	}
	return false
}

const maxAgentBytes = 512

var (
	// Office asks for a link itself before it hands it to the browser. Given a 401,
	// it shows a login box of its own, or says that the link cannot be opened.
	officeAgent = regexp.MustCompile(`Microsoft Office|ms-office|MSOffice|Microsoft[ -](Word|Excel|PowerPoint|Outlook|OneNote|WebDAV)`)
	// These build a card only from a 200. Apple's Messages and Signal borrow names from this list.
	previewAgent = regexp.MustCompile(`(?i)Slackbot|Slack-ImgProxy|Twitterbot|facebookexternalhit|Facebot|LinkedInBot|Discordbot|TelegramBot|` +
		`^WhatsApp/|SkypeUriPreview|MicrosoftPreview|Mattermost-Bot|Mastodon/|Cardyb|redditbot|Pinterestbot|Iframely|Embedly|` +
		`kakaotalk-scrap|line-poker|Snap URL Preview|vkShare|Synapse \(bot|ZulipURLPreview|GoogleMessages|Google-PageRenderer`)
)

func agentMatches(r *http.Request, pattern *regexp.Regexp) bool {
	agent := r.UserAgent()
	return pattern.MatchString(agent[:min(len(agent), maxAgentBytes)])
}

// onlyLooks reports whether a request's method can carry no entry.
func onlyLooks(r *http.Request) bool {
	return r.Method == http.MethodGet || r.Method == http.MethodHead || r.Method == http.MethodOptions
}

// isOfferedBasic leaves out Office, which is still heard if it sends Basic unasked.
func isOfferedBasic(r *http.Request) bool { return !isBrowser(r) && !agentMatches(r, officeAgent) }

// prefersJSON reports whether JSON is named, and ranks above HTML or ties with a
// wildcard that would cover HTML.
func prefersJSON(r *http.Request) bool {
	accept := r.Header.Get("Accept")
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
