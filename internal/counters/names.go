package counters

import (
	"net/netip"
	"strings"
)

// nat64 is where a translator puts the whole IPv4 internet, inside one IPv6 /64.
var nat64 = netip.MustParsePrefix("64:ff9b::/96")

// Client names the client behind an address: an IPv4 address or an IPv6 /64.
func Client(ip netip.Addr) string { return nameOf(ip, 64) }

// Subnet names the subscriber behind an address: an IPv4 address or an IPv6 /48, which is
// the most that one subscriber is usually given.
func Subnet(ip netip.Addr) string { return nameOf(ip, 48) }

// IsIPv6Network reports whether a name is an IPv6 /48, and so stands for many clients.
func IsIPv6Network(name string) bool { return strings.HasSuffix(name, "/48") }

func nameOf(ip netip.Addr, ipv6Bits int) string {
	ip = ip.Unmap().WithZone("")
	switch {
	case !ip.IsValid():
		return "unknown"
	case ip.Is4():
		return ip.String()
	case nat64.Contains(ip):
		raw := ip.As16()
		return netip.AddrFrom4([4]byte(raw[12:])).String()
	default:
		return netip.PrefixFrom(ip, ipv6Bits).Masked().String()
	}
}
