package released

import (
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect/integration/released/internal/exchange"
)

// TestSameResultsAsTheLatestRelease sends the same seeded requests to the latest release and
// to today's code. Any difference that intendedDifferences does not explain is a regression.
func TestSameResultsAsTheLatestRelease(t *testing.T) {
	t.Parallel()
	released, todays := transcript(t, Latest(t).tree), transcript(t, repositoryRoot(t))
	require.Greater(t, len(released), 3000)
	require.Len(t, todays, len(released))

	seen := make([]int, len(intendedDifferences))
	parted, compared, regressions := -1, 0, 0
	for i, was := range released {
		is := todays[i]
		require.Equal(t, was.Request, is.Request)
		if was.Episode == parted {
			continue
		}
		compared++
		for at, intended := range intendedDifferences {
			if reflect.DeepEqual(was.Result, is.Result) || !intended.explain(was.Request, &was.Result, &is.Result) {
				continue
			}
			seen[at]++
			if intended.lasts {
				parted, was.Result = was.Episode, is.Result
			}
		}
		if !assert.Equal(t, was.Result, is.Result, "episode %d (%s): %+v", was.Episode, was.Setup, was.Request) {
			parted = was.Episode
			regressions++
			require.Less(t, regressions, 5, "there may be more")
		}
	}
	assert.Greater(t, compared, len(released)*2/3, "the intended differences hide too many requests")
	for at, intended := range intendedDifferences {
		assert.Positive(t, seen[at], "no request differs in this way, so take it off the list: %s", intended.reason)
	}
}

// transcript runs testdata/transcript against the library in a source tree.
func transcript(t *testing.T, tree string) (exchanges []exchange.Exchange) {
	path := filepath.Join(t.TempDir(), "transcript.json")
	run(t, filepath.Join(tree, "integration/released/testdata/transcript"),
		"env", exchange.PathVariable+"="+path, "go", "test", "-vet=off", "-count=1", ".")
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(data, &exchanges))
	return exchanges
}
