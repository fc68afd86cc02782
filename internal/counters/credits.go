package counters

import (
	"sync"
	"time"
)

const maxAccounts = 1 << 16

// Credits are the extra failures that right entries have earned, by counter. When it
// is full it forgets some, which errs on the strict side.
type Credits struct {
	mu       sync.Mutex
	accounts map[string]*Account
}

// Account is one counter's credits, which last for one window.
type Account struct {
	free, lent int
	ends       time.Time
}

// NewCredits returns an empty set of accounts.
func NewCredits() *Credits { return &Credits{accounts: map[string]*Account{}} }

// Earn adds a credit, until the end of a window that opens with the account's first.
func (c *Credits) Earn(key string, window time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now, account := time.Now(), c.accounts[key]
	if account == nil || !now.Before(account.ends) {
		makeRoom(c.accounts, maxAccounts, func(a *Account) bool { return !now.Before(a.ends) })
		account = &Account{ends: now.Add(window)}
		c.accounts[key] = account
	}
	account.free++
}

// Borrow lends a credit from the account that it returns. Otherwise it reports whether
// there are credits that others may yet return.
func (c *Credits) Borrow(key string) (from *Account, allLent bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	account := c.accounts[key]
	switch {
	case account == nil || !time.Now().Before(account.ends):
		return nil, false
	case account.free == 0:
		return nil, account.lent > 0
	}
	account.free--
	account.lent++
	return account, false
}

// Return ends a loan. A credit that paid for a failure is gone.
func (c *Credits) Return(to *Account, spent bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if to.lent--; !spent {
		to.free++
	}
}
