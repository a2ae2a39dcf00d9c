//go:build linux

package main

import (
	"fmt"
	"math"
	"slices"
	"time"
)

// A sample is one measurement.
type sample struct {
	each    time.Duration // wall time for one run, call or request
	memory  float64       // peak resident MiB, if it was a process
	startup time.Duration // if it was a server
	cpu     time.Duration // that a server spent on one request
	p99     time.Duration // if requests were sent at a set rate
}

// A side is one of the things that are compared.
type side struct {
	name    string
	measure func() (sample, error)
}

// compare measures the sides in turn, round after round, so that a slow spell of the machine falls on all alike.
func compare(title string, rounds int, sides ...side) ([]sample, error) {
	var names []string
	for _, s := range sides {
		names = append(names, s.name)
	}
	return compareRounds(title, rounds, names, func() (samples []sample, err error) {
		for _, s := range sides {
			measured, err := s.measure()
			if err != nil {
				return nil, fmt.Errorf("%s: %w", s.name, err)
			}
			samples = append(samples, measured)
		}
		return samples, nil
	})
}

// compareRounds takes a sample for each name from each round. It prints and returns their medians, of which
// the times are evened out for the machine's pace.
func compareRounds(title string, rounds int, names []string, round func() ([]sample, error)) ([]sample, error) {
	fmt.Printf("\n%s\n", title)
	samples := make([][]sample, len(names))
	for range rounds {
		measured, err := round()
		if err != nil {
			return nil, err
		}
		for i := range samples {
			samples[i] = append(samples[i], measured[i])
		}
	}
	evenOutPace(samples)
	medians := make([]sample, len(names))
	for i, name := range names {
		times := sortedBy(samples[i], func(s sample) time.Duration { return s.each })
		medians[i] = sample{
			each:    times[rounds/2],
			memory:  sortedBy(samples[i], func(s sample) float64 { return s.memory })[rounds/2],
			startup: sortedBy(samples[i], func(s sample) time.Duration { return s.startup })[rounds/2],
			cpu:     sortedBy(samples[i], func(s sample) time.Duration { return s.cpu })[rounds/2],
			p99:     sortedBy(samples[i], func(s sample) time.Duration { return s.p99 })[rounds/2],
		}
		fmt.Printf("  %-44s %s  (%v to %v)\n", name, medians[i], rounded(times[0]), rounded(times[rounds-1]))
	}
	return medians, nil
}

// evenOutPace scales each round's times as if the machine had run at its median pace, which leaves the ratios
// within a round as they were. Otherwise one side's median could come from a fast spell, and another's from a slow one.
func evenOutPace(samples [][]sample) {
	paces := make([]float64, len(samples[0])) // the geometric mean of each round's times
	for round := range paces {
		for _, side := range samples {
			paces[round] += math.Log(float64(side[round].each)) / float64(len(samples))
		}
		paces[round] = math.Exp(paces[round])
	}
	usual := slices.Sorted(slices.Values(paces))[len(paces)/2]
	for _, side := range samples {
		for round, pace := range paces {
			side[round].each = time.Duration(float64(side[round].each) * usual / pace)
			side[round].cpu = time.Duration(float64(side[round].cpu) * usual / pace)
		}
	}
}

func sortedBy[Value time.Duration | float64](samples []sample, value func(sample) Value) []Value {
	values := make([]Value, len(samples))
	for i, s := range samples {
		values[i] = value(s)
	}
	slices.Sort(values)
	return values
}

func (s sample) String() string {
	text := fmt.Sprintf("%8v", rounded(s.each))
	if s.startup > 0 {
		text += fmt.Sprintf(" = %6.0f requests/s, up in %v", 1/s.each.Seconds(), rounded(s.startup))
	}
	if s.cpu > 0 {
		text += fmt.Sprintf(", %v of CPU each", rounded(s.cpu))
	}
	if s.p99 > 0 {
		text += fmt.Sprintf(", p99 %v", rounded(s.p99))
	}
	if s.memory > 0 {
		text += fmt.Sprintf(", %.0f MiB", s.memory)
	}
	return text
}

// rounded keeps three digits.
func rounded(d time.Duration) time.Duration {
	unit := time.Nanosecond
	for d >= 1000*unit {
		unit *= 10
	}
	return d.Round(unit)
}

func ratio(a, b time.Duration) float64 { return float64(a) / float64(b) }

// A missed target is printed, and does not fail the run: only a wrong answer does.

func atLeast(what string, got, target float64) { verdict(what, got, "≥", target, got >= target) }

func atMost(what string, got, target float64) { verdict(what, got, "≤", target, got <= target) }

func verdict(what string, got float64, relation string, target float64, holds bool) {
	outcome := "MISSED"
	if holds {
		outcome = "met"
	}
	fmt.Printf("  → %s: %.2f, target %s %g: %s\n", what, got, relation, target, outcome)
}
