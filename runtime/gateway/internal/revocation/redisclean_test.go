package revocation

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestCleanTokens(t *testing.T) {
	a, b := tokenOf(t, "a", "", noon), tokenOf(t, "b", "", noon)
	synctest.Test(t, func(t *testing.T) {
		var clean cleanTokens
		if clean.add(a, clean.epoch.Load()); !clean.has(a) {
			t.Error("a mark is lost at once")
		}
		if clean.slot(b).Store(clean.slot(a).Load()); clean.has(b) {
			t.Error("a mark counts for another token in its slot")
		}
		if time.Sleep(cleanFor); clean.has(a) {
			t.Error("a mark outlives its time")
		}
		before := clean.epoch.Load()
		clean.forgetAll()
		if clean.add(a, before); clean.has(a) {
			t.Error("an overtaken look-up leaves a mark")
		}
	})
}
