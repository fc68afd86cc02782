package middleware

import (
	"github.com/protect/protect/internal/page"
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

func (b Brand) check() (page.Look, error) { return page.NewLook(b.Name, b.Logo, b.Accent) }
