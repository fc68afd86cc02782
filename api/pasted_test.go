package api_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/protect/protect/api"
)

func TestPastedSecretsOpenByEveryRoute(t *testing.T) {
	for _, c := range []struct{ field, set, typed string }{
		{"password", `hunter2`, `\ufeffhunter2`},
		{"password", `hunter2\u200b`, `hunter2`},
		{"password", `tom's blue door!`, `tom\u2019s blue\u00a0door\uff01`},
		{"password", `now--go`, `now\u2014go`},
		{"pin", `004217`, `\u202a004 217\u202c`},
		{"pin", `004-217`, `004217`},
	} {
		h := newHost(t, api.Config{FileRequestsPerSecond: 1000, Authorize: allowAll})
		h.want(200, "PATCH /api/links/42", `{"`+c.field+`":"`+c.set+`"}`)
		entry := `{"` + c.field + `":"` + c.typed + `"}`
		h.want(200, "POST /api/links/42/verify", entry)
		h.want(200, "POST /api/user/files/42/password", entry)
		h.want(200, "POST /login", `{"url_code":"launch","url_pass":"`+c.typed+`"}`)
		h.want(200, "POST /change_password", `{"url_code":"launch","old_url_pass":"`+c.typed+`","new_url_pass":"135790"}`)
	}
}

func TestInvisiblePasswordIsNotSet(t *testing.T) {
	h := newHost(t, api.Config{Authorize: allowAll})
	assert.Contains(t, h.want(400, "PATCH /api/links/42", `{"password":"\u200b\u200b\u200b\u200b"}`), "only invisible characters")
	h.want(200, "POST /api/links/42/verify", right)
}
