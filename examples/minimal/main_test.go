package main_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/protect/protect/examples/internal/apitest"
)

func TestLaunchOpensWithItsPassword(t *testing.T) {
	const form = "Content-Type: application/x-www-form-urlencoded"
	c := apitest.Client{T: t, URL: apitest.Start(t, apitest.Build(t), nil), Secrets: []string{"hunter2"}, Locked: "https://example.com/"}
	c.Want("404", "GET /other", "")
	require.Contains(t, c.Want("401", "GET /launch", "").Body, "The classic")
	c.Want("403", "POST /launch", "password=wrong", form)
	cookie := c.Opens("303", "POST /launch", "password=hunter2", form).Cookies[0]
	c.Opens("302", "GET /launch", "", "Cookie: "+cookie.Name+"="+cookie.Value)
}
