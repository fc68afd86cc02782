package middleware

import (
	"errors"
	"math"
	"net/url"
	"regexp"
	"strconv"
	"strings"
)

// Brand dresses the unlock page. Every field is optional.
type Brand struct {
	Name string
	// Logo is a path on the same site, a data:image/ URL, or an https URL. The
	// last makes each visitor's browser contact that site.
	Logo string
	// Accent is the button's colour, as "#rrggbb" or "#rgb". Its label is black or
	// white, whichever is easier to read.
	Accent string
}

var (
	accentShape = regexp.MustCompile(`^#([0-9a-fA-F]{3}){1,2}$`)
	logoHost    = regexp.MustCompile(`^[A-Za-z0-9.-]+(:[0-9]+)?$`)
)

// look is a Brand that has been checked.
type look struct {
	Brand
	onAccent   string
	logoOrigin string // for the Content-Security-Policy
}

func (b Brand) check() (look, error) {
	l := look{Brand: b}
	if b.Accent != "" {
		if !accentShape.MatchString(b.Accent) {
			return l, errors.New(`Brand.Accent must be a colour like "#0a7d55"`)
		}
		l.onAccent = readableOn(b.Accent[1:])
	}
	if b.Logo == "" || strings.HasPrefix(b.Logo, "data:image/") {
		return l, nil
	}
	u, err := url.Parse(b.Logo)
	switch {
	case err == nil && u.Scheme == "https" && logoHost.MatchString(u.Host):
		l.logoOrigin = " https://" + u.Host
	case err == nil && u.Host == "" && strings.HasPrefix(b.Logo, "/"):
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
