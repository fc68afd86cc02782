package middleware_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
	"github.com/protect/protect/protecttest"
)

func TestConfigErrorsNameTheField(t *testing.T) {
	gate := protecttest.NewGate(t, protect.Config{})
	for field, cfg := range map[string]middleware.Config{
		"TrustedProxies": {TrustedProxies: []string{"proxy"}},
		"ProxyHeader":    {ProxyHeader: "X-Real-IP"},
		"TrustedOrigins": {TrustedOrigins: []string{"example.com"}},
		"EmbedOrigins":   {EmbedOrigins: []string{"https://a.example; script-src *"}},
		"CookieName":     {CookieName: "unlock"},
		"Brand.Accent":   {Brand: middleware.Brand{Accent: "red;}"}},
		"Brand.Logo":     {Brand: middleware.Brand{Logo: "//other.example/logo.png"}},
		"Languages":      {Languages: map[string]middleware.Text{"not a tag": {}}},
	} {
		_, err := middleware.New(gate, cfg)
		assert.ErrorContains(t, err, "Config."+field)
	}
	_, err := middleware.New(nil, middleware.Config{})
	assert.ErrorContains(t, err, "gate is nil")
}
