package api_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect/api"
)

func allowAll(*http.Request, api.Action, api.Link) error { return nil }

func TestVisitorsPasswordDoesNotManageALinkThatWasPublic(t *testing.T) {
	for line, body := range map[string]string{
		"PUT /api/update-password": `{"url_id":42,"password":"open sesame"}`,
		"PATCH /api/links/42":      right,
		"POST /change_password":    `{"url_code":"launch","old_url_pass":"","new_url_pass":"open sesame"}`,
	} {
		t.Run(line, func(t *testing.T) {
			h := newHost(t, api.Config{Authorize: allowAll})
			h.want(200, "PATCH /api/links/42", `{"remove_protection":true,"self_managed":true}`)
			h.want(200, line, body)
			assert.Contains(t, h.loggedIn().want(403, "POST /change_password", ownChange), "not_self_managed")
		})
	}
}

func TestOnlyManagingAnswersShowSelfManaged(t *testing.T) {
	h := newHost(t, api.Config{Authorize: allowAll})
	for _, value := range []string{"true", "false"} {
		field := `"self_managed":` + value
		assert.Contains(t, h.want(200, "PATCH /api/links/42", "{"+field+"}"), field)
		assert.Contains(t, h.want(200, "PATCH /api/links/42", "{}"), field)
		assert.Contains(t, h.want(200, "PUT /api/update-password", `{"url_id":42,"password":"other"}`), field)
		assert.NotContains(t, h.want(200, "GET /api/links/slug/launch", ""), "self_managed")
	}
}

func TestAuthorizeDecidesASelfChange(t *testing.T) {
	h := newHost(t, api.Config{Authorize: func(_ *http.Request, action api.Action, link api.Link) error {
		if action == api.ActionSelfChange && link == launch {
			return api.ErrFeatureNotEnabled
		}
		return nil
	}})
	h.want(200, "PATCH /api/links/42", `{"self_managed":true}`)
	require.Contains(t, h.loggedIn().want(403, "POST /change_password", ownChange), "feature_not_enabled")
	h.want(200, "POST /api/links/42/verify", right)
}

func TestEditNeedsItsOwnPermissionBesideASecret(t *testing.T) {
	h := newHost(t, api.Config{Authorize: func(_ *http.Request, action api.Action, _ api.Link) error {
		if action == api.ActionEdit {
			return api.ErrForbidden
		}
		return nil
	}})
	for _, edit := range []string{`"protection_hint":"Cave"`, `"content_classification":"work"`, `"self_managed":true`} {
		h.want(403, "PATCH /api/links/42", `{"password":"other",`+edit+`}`)
	}
	h.want(200, "PATCH /api/links/42", `{"password":"other"}`)
}
