package bench

import (
	"net/http"
	"testing"

	"github.com/gorilla/securecookie"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

// BenchmarkUnlockedVisits is visitors with cookies, beside a gate that a careful host would write by
// hand. That one reads the link's hash from the same back end at each visit, with a prepared statement,
// and checks a securecookie that is bound to the hash. So both notice a changed password at once.
func BenchmarkUnlockedVisits(b *testing.B) {
	hash, err := protect.Bcrypt(4).Hash(password, "")
	require.NoError(b, err)
	all := codes(2000)
	eachOf(b, []string{"SQLite", "PostgreSQL", "MariaDB", "Redis"}, func(b *testing.B, on backend) {
		s := newSite(b, protect.Config{Store: on.store})
		read := on.storeHashes(b, all, string(hash))
		codec := securecookie.New(newKey(), nil).SetSerializer(securecookie.NopEncoder{})
		handWritten := side{Handler: byHand(func(r *http.Request, code string) bool {
			hash, err := read(r.Context(), code)
			if err != nil {
				return false
			}
			cookie, err := r.Cookie("unlock_" + code)
			return err == nil && codec.Decode(code+hash, cookie.Value, new([]byte)) == nil
		})}
		guarded := side{Handler: s}

		for _, code := range all {
			require.NoError(b, s.gate.Protect(b.Context(), linkOf(code), protect.Protection{PasswordHash: hash}))
			guarded.requests = append(guarded.requests, s.unlocked(b, code))

			value, err := codec.Encode(code+string(hash), []byte{1})
			require.NoError(b, err)
			r := get(code)
			r.AddCookie(&http.Cookie{Name: "unlock_" + code, Value: value})
			handWritten.requests = append(handWritten.requests, r)
		}
		compareUnderLoad(b, handWritten, guarded)
	})
}
