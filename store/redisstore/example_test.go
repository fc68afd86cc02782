package redisstore_test

import (
	"context"
	"log"
	"os"

	"github.com/redis/go-redis/v9"

	"github.com/protect/protect"
	"github.com/protect/protect/store"
	"github.com/protect/protect/store/redisstore"
)

func ExampleNew() {
	ctx := context.Background()
	client := redis.NewClient(&redis.Options{Addr: os.Getenv("REDIS_ADDR"), ContextTimeoutEnabled: true})
	records, err := redisstore.New(ctx, client, redisstore.Config{Prefix: "shortener:"})
	if err != nil {
		log.Fatal(err)
	}
	gate, err := protect.New(protect.Config{
		Store: records, Keys: protect.Keys{[]byte(os.Getenv("PROTECT_KEY"))},
		RequireRecord: true, // a record that Redis loses must not make its link public
	})
	if err != nil {
		log.Fatal(err)
	}
	// So a public link needs a record too.
	if err := gate.Unprotect(ctx, protect.Link{ID: "42"}); err != nil {
		log.Fatal(err)
	}
}

func ExampleNewLimiter() {
	client := redis.NewClient(&redis.Options{Addr: os.Getenv("REDIS_ADDR"), ContextTimeoutEnabled: true})
	limiter, err := redisstore.NewLimiter(client, redisstore.Config{})
	if err != nil {
		log.Fatal(err)
	}
	gate, err := protect.New(protect.Config{
		Store:   store.NewMemory(), // or any other
		Limiter: limiter, Keys: protect.Keys{[]byte(os.Getenv("PROTECT_KEY"))},
	})
	if err != nil {
		log.Fatal(err)
	}
	if err := gate.Protect(context.Background(), protect.Link{ID: "42"}, protect.Protection{PIN: "0042"}); err != nil {
		log.Fatal(err)
	}
}
