package servers

import (
	"net"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Distant returns a loopback address that leads to the server at another, with that
// much added to each round trip.
func Distant(tb testing.TB, address string, roundTrip time.Duration) string {
	tb.Helper()
	return listen(tb, func(client net.Conn) { relay(client, address, roundTrip) })
}

func listen(tb testing.TB, serve func(net.Conn)) (address string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(tb, err)
	tb.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go serve(client)
		}
	}()
	return listener.Addr().String()
}

func relay(client net.Conn, address string, delay time.Duration) {
	defer func() { _ = client.Close() }()
	server, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	var both sync.WaitGroup
	// Only responses are held back. Go rounds a shorter sleep up to a millisecond, so halves would add two.
	both.Go(func() { copyLate(server, client, 0) })
	both.Go(func() { copyLate(client, server, delay) })
	both.Wait()
}

// copyLate closes to once from has ended.
func copyLate(to, from net.Conn, delay time.Duration) {
	type packet struct {
		data []byte
		due  time.Time
	}
	packets := make(chan packet, 256)
	go func() {
		defer close(packets)
		for buffer := make([]byte, 32<<10); ; {
			n, err := from.Read(buffer)
			if packets <- (packet{append([]byte(nil), buffer[:n]...), time.Now().Add(delay)}); err != nil {
				return
			}
		}
	}()
	for p := range packets {
		time.Sleep(time.Until(p.due))
		_, _ = to.Write(p.data) // the other direction notices a broken connection
	}
	_ = to.Close()
}
