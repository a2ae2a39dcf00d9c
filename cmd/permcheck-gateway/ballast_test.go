package main

import "testing"

func TestAnOperatorWhoTunesTheCollectorGetsNoBallast(t *testing.T) {
	for set, want := range map[string]int{"GOMAXPROCS": ballastBytes, "GOGC": 0, "GOMEMLIMIT": 0} {
		environment := map[string]string{set: "100"}
		if got := len(newBallast(func(name string) string { return environment[name] })); got != want {
			t.Errorf("with %s set, the ballast has %d bytes, want %d", set, got, want)
		}
	}
}
