package store_test

import (
	"testing"

	"github.com/protect/protect/protecttest"
	"github.com/protect/protect/store"
)

func TestMemoryConforms(t *testing.T) {
	protecttest.StoreSuite{Store: store.NewMemory()}.Run(t)
}
