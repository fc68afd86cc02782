package main

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/google/uuid"
)

func (a *app) defaultDomain() string {
	if len(a.domains) == 0 {
		return ""
	}
	return a.domains[0]
}

// storedDomain keeps the default as "", so that links made before -domains was
// set belong to the first domain.
func (a *app) storedDomain(domain string) string {
	if domain == a.defaultDomain() {
		return ""
	}
	return domain
}

func hostName(r *http.Request) string { return strings.ToLower((&url.URL{Host: r.Host}).Hostname()) }

func (a *app) domainOf(r *http.Request) string {
	if host := strings.TrimSuffix(hostName(r), "."); slices.Contains(a.domains, host) {
		return host
	}
	return a.defaultDomain()
}

func (a *app) domainByID(r *http.Request, id string) (string, error) {
	switch id = strings.ToLower(id); {
	case id == "":
		return a.domainOf(r), nil
	case id == uuid.Nil.String():
		return a.defaultDomain(), nil
	case slices.Contains(a.domains, id):
		return id, nil
	}
	return "", invalid("domain_id", "The domain must be the all-zero UUID or one of this server's host names.")
}

// isHTTPS may believe anybody: it only affects the caller's own response.
func isHTTPS(r *http.Request) bool {
	return r.TLS != nil || r.Header.Get("X-Forwarded-Proto") == "https"
}

func shortURL(r *http.Request, l link) string {
	u := url.URL{Scheme: "http", Host: r.Host, Path: "/" + l.Code}
	if isHTTPS(r) {
		u.Scheme = "https"
	}
	if port := u.Port(); l.Domain != "" && port != "" {
		u.Host = l.Domain + ":" + port
	} else if l.Domain != "" {
		u.Host = l.Domain
	}
	return u.String()
}

// accessURL is an access link or an invite link.
