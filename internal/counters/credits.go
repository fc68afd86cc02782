package counters

import (
	"sync"
	"time"

	"github.com/protect/protect/internal/evict"
)

// maxAccounts bounds the memory that visitors who know a secret can take, to about 10 MB.
// With fewer, a busy process would forget the credits of rooms that are still arriving.
const maxAccounts = 1 << 16

// Credits are the extra failures that right secrets have earned, by counter. When it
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

func (a *Account) ended() bool { return !time.Now().Before(a.ends) }

// NewCredits returns an empty set of accounts.
func NewCredits() *Credits { return &Credits{accounts: map[string]*Account{}} }

// Earn adds a credit. An account's first credit opens a window, and all end with it.
func (c *Credits) Earn(key string, window time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	account := c.accounts[key]
	if account == nil || account.ended() {
		evict.MakeRoom(c.accounts, maxAccounts, (*Account).ended)
		account = &Account{ends: time.Now().Add(window)}
		c.accounts[key] = account
	}
	account.free++
}

// Borrow lends a credit, and returns the account to give it back to. If it has none to
// lend, it returns nil, and reports whether others have borrowed some that may yet come back.
func (c *Credits) Borrow(key string) (from *Account, allLent bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	account := c.accounts[key]
	if account == nil || account.ended() {
		return nil, false
	}
	if account.free == 0 {
		return nil, account.lent > 0
	}
	account.free--
	account.lent++
	return account, false
}

// Return ends a loan. A credit that was spent on a failure is gone.
func (c *Credits) Return(to *Account, spent bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	to.lent--
	if !spent {
		to.free++
	}
}
