package panel

import (
	"strconv"
	"time"

	"github.com/protect/protect"
)

// An expiry is chosen in one field: blank for never, a lifetime, or one of these.
const (
	// keepExpiry, in the form that extends an invite, leaves its expiry as it is.
	keepExpiry = "unchanged"
	// onDate takes the day from dateField.
	onDate = "date"
)

const (
	dateField = "expires_on"
	// offsetField is how many minutes the owner's clock is ahead of UTC on that day. The page's script
	// fills it in, as a browser knows the rules of its own zone and a server may not.
	offsetField = "utc_offset"
)

// lifetimes are the choices of a lifetime. Each is also the name of its phrase.
var lifetimes = []string{"1h", "24h", "168h", "720h"}

// expiryChoice returns the choice in a field. A script may give a date and no choice.
func (s *request) expiryChoice(field string) (choice string, given bool) {
	if !s.form.Has(field) && isFilled(s.form, dateField) {
		return onDate, true
	}
	return s.form.Get(field), s.form.Has(field)
}

// readExpiry returns the zero time for never.
func (s *request) readExpiry(field string) (time.Time, error) {
	choice, _ := s.expiryChoice(field)
	if choice == "" {
		return time.Time{}, nil
	}
	if choice == onDate {
		return s.endOfDay()
	}
	lifetime, err := time.ParseDuration(choice)
	if err != nil {
		return time.Time{}, errNoExpiry
	}
	return time.Now().Add(lifetime), nil
}

// endOfDay is the last second of the chosen day. Midnight would be shown with the next day's date.
func (s *request) endOfDay() (time.Time, error) {
	zone, err := s.zone()
	if err != nil {
		return time.Time{}, err
	}
	day, err := time.ParseInLocation(time.DateOnly, s.form.Get(dateField), zone)
	end := day.Add(24*time.Hour - time.Second)
	if err != nil || time.Until(end) < time.Second {
		return time.Time{}, badField(dateField, "bad.date")
	}
	return end, nil
}

// zone is the owner's, or UTC if the form does not say.
func (s *request) zone() (*time.Location, error) {
	if !isFilled(s.form, offsetField) {
		return time.UTC, nil
	}
	const maxMinutes = 14 * 60
	minutes, err := strconv.Atoi(s.form.Get(offsetField))
	if err != nil || minutes < -maxMinutes || minutes > maxMinutes {
		return time.UTC, errBadForm
	}
	return time.FixedZone("", minutes*60), nil
}

// expiryRequested is the same text each time that a form is sent, whereas its expiry may count from now.
func (s *request) expiryRequested() string {
	choice, _ := s.expiryChoice("expires_in")
	if choice == onDate {
		return s.form.Get(dateField) + " " + s.form.Get(offsetField)
	}
	return choice
}

// Expiries returns the choices for a new invite or, without never, for an access link.
func (*view) Expiries(withNever bool) (choices []string) {
	if withNever {
		choices = append(choices, "")
	}
	return append(append(choices, lifetimes...), onDate)
}

// LaterExpiries returns the choices that do not shorten an invite, and do not leave it expired.
func (v *view) LaterExpiries(i protect.Invite) (choices []string) {
	if !v.Expired(i) {
		choices = append(choices, keepExpiry)
	}
	for _, choice := range lifetimes {
		if lifetime, err := time.ParseDuration(choice); err == nil && lifetime > time.Until(i.ExpiresAt) {
			choices = append(choices, choice)
		}
	}
	return append(choices, onDate, "")
}

// expiryCell is an expiry for a spreadsheet, which the page's script cannot put into the owner's zone.
func (v *view) expiryCell(expiresAt time.Time) string {
	if expiresAt.IsZero() {
		return v.text["never"]
	}
	local := expiresAt.In(v.zone)
	if _, offset := local.Zone(); offset == 0 {
		return local.Format("2006-01-02 15:04 UTC")
	}
	return local.Format("2006-01-02 15:04 UTC-07:00")
}

// lifetimeUntil rounds up, so that the moments since the form was read take nothing off a lifetime.
func lifetimeUntil(expiresAt time.Time) time.Duration {
	return (time.Until(expiresAt) + time.Second - 1).Truncate(time.Second)
}
