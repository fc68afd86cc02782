package middleware_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/protect/protect"
	"github.com/protect/protect/middleware"
)

func TestPastedSecretsOpenByFormAndBasic(t *testing.T) {
	s := newSite(t, protect.Config{HashEveryTime: true}, middleware.Config{})
	s.client.Jar = nil
	for typed, set := range map[string]protect.Protection{
		"\ufeffhunter2":      {Password: "hunter2"},
		"hunter2":            {Password: "hunter2\u200b"},
		"blue\u00a0door":     {Password: "blue door"},
		"tom\u2019s-party":   {Password: "tom's-party"},
		"open2026!":          {Password: "open2026\uff01"},
		"now\u2014go":        {Password: "now--go"},
		"\u202a004217\u202c": {PIN: "004217"},
		"004 217":            {PIN: "004217"},
	} {
		s.protect("a", set)
		assert.Equal(t, 303, s.submit("/a", typed).Status, "%+q", typed)
		assert.Equal(t, 307, s.get("/a", "Authorization", basic(typed)).Status, "%+q", typed)
		assert.Equal(t, 403, s.submit("/a", typed+"1").Status, "%+q", typed)
	}
	s.protect("a", protect.Protection{Password: "tom's door"})
	assert.Equal(t, 307, s.get("/a", "Authorization", basic("tom\xb4s\xa0door")).Status, "Latin-1")
}
