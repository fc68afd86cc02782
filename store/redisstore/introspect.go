package redisstore

import (
	"fmt"
	"reflect"
	"sync"

	"github.com/redis/go-redis/v9"
)

const maxWrapperDepth = 24 // a wrapper may point at itself

// unwrap returns each *T that client is, or has inside types of the host's own.
func unwrap[T redis.Ring | redis.ClusterClient | redis.MultiDBClient](client redis.UniversalClient) []*T {
	var found []*T
	var visit func(v reflect.Value, depth int)
	visit = func(v reflect.Value, depth int) {
		switch {
		case !v.IsValid() || depth > maxWrapperDepth:
		case v.Type() == reflect.TypeFor[*T]() && !v.IsNil():
			found = append(found, (*T)(v.UnsafePointer()))
		case v.Kind() == reflect.Pointer || v.Kind() == reflect.Interface:
			visit(v.Elem(), depth+1)
		case v.Kind() == reflect.Struct && v.Type().PkgPath() != reflect.TypeFor[T]().PkgPath():
			for member, value := range v.Fields() {
				if member.Anonymous || member.Type.Implements(reflect.TypeFor[redis.Scripter]()) {
					visit(value, depth+1)
				}
			}
		}
	}
	visit(reflect.ValueOf(client), 0)
	return found
}

type shard struct {
	addr   string
	client *redis.Client
}

// ringShards returns all of a Ring's shards by name. It has to read private
// fields: the Ring's methods hide names and dead shards, and its Options do not
// follow SetAddrs. A layout that it does not know is an error.
func ringShards(ring *redis.Ring) (map[string]shard, error) {
	unknownLayout := func() error {
		return fmt.Errorf("redisstore: cannot list the shards of a Ring in go-redis %s; upgrade protect, or use another kind of client", redis.Version())
	}
	sharding := field(reflect.ValueOf(ring), "sharding")
	mu, list := field(sharding, "mu"), field(sharding, "shards")
	if !is[sync.RWMutex](mu) || list.Kind() != reflect.Pointer {
		return nil, unknownLayout()
	}
	lock := (*sync.RWMutex)(mu.Addr().UnsafePointer())
	lock.RLock()
	defer lock.RUnlock()
	if list.IsNil() {
		return nil, nil // the Ring is closed
	}
	byName := field(list, "m")
	if byName.Kind() != reflect.Map || byName.Type().Key().Kind() != reflect.String {
		return nil, unknownLayout()
	}
	shards := map[string]shard{}
	for name, entry := range byName.Seq2() {
		addr, client := field(entry, "addr"), field(entry, "Client")
		if !is[string](addr) || !is[*redis.Client](client) {
			return nil, unknownLayout()
		}
		shards[name.String()] = shard{addr.String(), (*redis.Client)(client.UnsafePointer())}
	}
	return shards, nil
}

// field returns the zero Value unless pointer leads to a struct with that field.
func field(pointer reflect.Value, name string) reflect.Value {
	if pointer.Kind() != reflect.Pointer || pointer.Elem().Kind() != reflect.Struct {
		return reflect.Value{}
	}
	return pointer.Elem().FieldByName(name)
}

func is[T any](v reflect.Value) bool { return v.IsValid() && v.Type() == reflect.TypeFor[T]() }
