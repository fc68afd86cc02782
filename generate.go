package protect

import (
	"crypto/rand"
	"math/big"
	"strings"
)

// GeneratePassword returns a random password of 79 bits that is easy to read out
// and to type on a phone, such as "k7mq-x4tw-9hfc-pz3r". It has no capitals and
// none of the look-alikes 0, o, 1, i and l.
func GeneratePassword() Secret {
	groups := make([]string, 4)
	for i := range groups {
		groups[i] = randomText("23456789abcdefghjkmnpqrstuvwxyz", 4)
	}
	return Secret(strings.Join(groups, "-"))
}

// GeneratePIN returns six random digits.
func GeneratePIN() Secret { return Secret(randomText("0123456789", 6)) }

func randomText(alphabet string, length int) string {
	text := make([]byte, length)
	for i := range text {
		n, err := rand.Int(rand.Reader, big.NewInt(int64(len(alphabet))))
		if err != nil {
			panic(err) // crypto/rand's own reader never fails
		}
		text[i] = alphabet[n.Int64()]
	}
	return string(text)
}
