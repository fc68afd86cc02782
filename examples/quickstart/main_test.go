package main_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
	"github.com/protect/protect/examples/internal/apitest"
)

func TestQuickstart(t *testing.T) {
	const form = "Content-Type: application/x-www-form-urlencoded"
	program, db, key := apitest.Build(t), filepath.Join(t.TempDir(), "links.db"), protect.GenerateKey()
	// Each server is killed when its subtest ends.
	start := func(t *testing.T, key string) apitest.Client {
		url := apitest.Start(t, program, []string{"PROTECT_KEYS=" + key}, "-db", db)
		return apitest.Client{T: t, URL: url, Secrets: []string{"hunter2", key}, Locked: "https://example.com/"}
	}
	var cookie string

	t.Run("no key", func(t *testing.T) {
		cmd := exec.CommandContext(t.Context(), program, "-addr", "127.0.0.1:0", "-db", db)
		cmd.Env = append(os.Environ(), "PROTECT_KEYS=")
		output, err := cmd.CombinedOutput()
		require.Error(t, err)
		require.Contains(t, string(output), "openssl rand")
	})
	t.Run("first start", func(t *testing.T) {
		c := start(t, key)
		c.Want("404", "GET /other", "")
		c.Want("401", "GET /launch", "")
		c.Want("403", "POST /launch", "password=wrong", form)
		unlock := c.Want("303", "POST /launch", "password=hunter2", form).Cookies[0]
		cookie = "Cookie: " + unlock.Name + "=" + unlock.Value
		c.Opens("302", "GET /launch", "", cookie)
	})
	t.Run("restart", func(t *testing.T) {
		c := start(t, key)
		c.Want("401", "GET /launch", "")
		c.Opens("302", "GET /launch", "", cookie)
	})
	t.Run("restart with another key", func(t *testing.T) {
		start(t, protect.GenerateKey()).Want("401", "GET /launch", "", cookie)
	})
}
