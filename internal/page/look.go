package page

import (
	"errors"
	"math"
	"net/url"
	"regexp"
	"strconv"
	"strings"
)

var (
	accentShape = regexp.MustCompile(`^#([0-9a-fA-F]{3}){1,2}$`)
	logoHost    = regexp.MustCompile(`^[A-Za-z0-9.-]+(:[0-9]+)?$`)
)

// Look is a brand that has been checked.
type Look struct {
	Name, Logo, Accent string

	OnAccent   string // the colour of text on Accent
	logoOrigin string // for the Content-Security-Policy
}

// NewLook returns an error that starts with the name of the middleware.Config field at fault.
func NewLook(name, logo, accent string) (Look, error) {
	l := Look{Name: name, Logo: logo, Accent: accent}
	if accent != "" {
		if !accentShape.MatchString(accent) {
			return l, errors.New(`Brand.Accent must be a colour like "#0a7d55"`)
		}
		l.OnAccent = readableOn(accent[1:])
	}
	if logo == "" || strings.HasPrefix(logo, "data:image/") {
		return l, nil
	}
	u, err := url.Parse(logo)
	switch {
	case err == nil && u.Scheme == "https" && logoHost.MatchString(u.Host):
		l.logoOrigin = " https://" + u.Host
	case err == nil && u.Host == "" && strings.HasPrefix(logo, "/"):
	default:
		return l, errors.New(`Brand.Logo must start with "/", "data:image/" or "https://"`)
	}
	return l, nil
}

// readableOn picks by WCAG relative luminance; either way the contrast is over 4.5.
func readableOn(hex string) string {
	width, luminance := len(hex)/3, 0.0
	for i, weight := range [...]float64{0.2126, 0.7152, 0.0722} {
		channel, _ := strconv.ParseUint(strings.Repeat(hex[i*width:(i+1)*width], 2/width), 16, 8)
		c := float64(channel) / 255
		if c <= 0.04045 {
			luminance += weight * c / 12.92
		} else {
			luminance += weight * math.Pow((c+0.055)/1.055, 2.4)
		}
	}
	if luminance > 0.179 {
		return "#000"
	}
	return "#fff"
}
