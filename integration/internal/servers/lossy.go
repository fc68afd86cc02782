package servers

import (
	"net"
	"regexp"
	"sync/atomic"
	"testing"
)

// Lossy is a relay that can lose a response, and the connection with it.
type Lossy struct {
	// Address is on loopback, and leads to the server.
	Address string
	next    atomic.Pointer[loss]
}

type loss struct {
	request   *regexp.Regexp
	meanwhile func()
}

// NewLossy starts a relay to the server at an address.
func NewLossy(tb testing.TB, address string) *Lossy {
	l := new(Lossy)
	l.Address = listen(tb, func(client net.Conn) { l.relay(client, address) })
	return l
}

// Lose drops the response to the next request that matches a pattern. meanwhile runs
// once the server has sent that response, and before the client learns that it is lost.
func (l *Lossy) Lose(request string, meanwhile func()) {
	l.next.Store(&loss{request: regexp.MustCompile(request), meanwhile: meanwhile})
}

func (l *Lossy) relay(client net.Conn, address string) {
	defer func() { _ = client.Close() }()
	server, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	var losing atomic.Pointer[loss]
	go func() {
		defer func() { _ = server.Close() }()
		forward(server, client, func(request []byte) bool {
			next := l.next.Load()
			if next != nil && next.request.Match(request) && l.next.CompareAndSwap(next, nil) {
				losing.Store(next)
			}
			return true
		})
	}()
	forward(client, server, func([]byte) bool { return losing.Load() == nil })
	if lost := losing.Load(); lost != nil {
		lost.meanwhile()
	}
}

// forward copies until either side ends, or a packet is not to pass.
func forward(to, from net.Conn, passes func([]byte) bool) {
	buffer := make([]byte, 32<<10)
	for {
		n, err := from.Read(buffer)
		if err != nil || !passes(buffer[:n]) {
			return
		}
		if _, err := to.Write(buffer[:n]); err != nil {
			return
		}
	}
}
