package page

import (
	"maps"
	"reflect"
	"slices"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEveryLanguageHasEveryPhraseAndPluralForm(t *testing.T) {
	files, err := builtinFiles()
	require.NoError(t, err)
	require.NotEmpty(t, files)
	for tag, file := range files {
		for field, value := range reflect.ValueOf(file.Text).Fields() {
			assert.False(t, value.IsZero(), "%s.json lacks %s", tag, field.Name)
		}
		assert.Contains(t, file.Wait.Sentence, "{wait}", tag)
		assert.Contains(t, []int{0, 10}, utf8.RuneCountInString(file.Wait.Digits), "%s.json: Digits is zero to nine, or left out", tag)
		// The longest window is 400 days, in hours.
		counts := map[string][]int{}
		for n := 1; n <= 400*24; n++ {
			counts[category(tag, n)] = append(counts[category(tag, n)], n)
		}
		for unit, words := range map[string]forms{"Seconds": file.Wait.Seconds, "Minutes": file.Wait.Minutes, "Hours": file.Wait.Hours} {
			assert.ElementsMatch(t, slices.Collect(maps.Keys(counts)), slices.Collect(maps.Keys(words)), "%s.json: the forms of %s", tag, unit)
			for name, numbers := range counts {
				if len(numbers) > 1 {
					assert.Contains(t, words[name], "#", "%s.json: %s, %s stands for several numbers", tag, unit, name)
				}
			}
		}
	}
}
