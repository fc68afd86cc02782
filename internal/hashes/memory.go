package hashes

import (
	"runtime/debug"
	"runtime/metrics"
)

// reclaimFromKiB spares smaller hashes the time that fresh pages cost: two of them
// take no more than the largest one.
const reclaimFromKiB = maxArgonKiB / 2

// reclaim gives back the memory of a finished check. Left to itself, the collector
// lets the heap grow to twice that, and a mere collection leaves a resident gap that
// the next check may not fit. A program with more to scan than the check used is spared.
func reclaim(kib uint32) {
	if kib < reclaimFromKiB {
		return
	}
	toScan := []metrics.Sample{{Name: "/gc/scan/total:bytes"}}
	metrics.Read(toScan)
	if v := toScan[0].Value; v.Kind() == metrics.KindUint64 && v.Uint64() <= uint64(kib)<<10 {
		debug.FreeOSMemory()
	}
}
