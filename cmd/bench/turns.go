//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"
)

const (
	// turnsPerRound makes a turn much shorter than a slow or a fast spell of the machine.
	turnsPerRound = 10
	// warmUpRequests take a Go server through a whole cycle of its collector, after which its heap has its size.
	warmUpRequests = 15000
)

// A load is the traffic that is timed. Servers take turns under it, and a round adds up each one's turns.
type load struct {
	turns int
	// run puts a server under load for one turn. It returns the p99 latency, if it measured that.
	run func(ctx context.Context, s *runningServer, turn int) (p99 time.Duration, err error)
}

// inRotation makes the calls of a server's deployment, as fast as it answers.
func (b *bench) inRotation() load {
	return load{turnsPerRound, func(ctx context.Context, s *runningServer, _ int) (time.Duration, error) {
		end := time.Now().Add(b.span / turnsPerRound)
		return 0, s.client.drive(ctx, s.deployment.calls, func(int) bool { return time.Now().Before(end) })
	}}
}

// onceEach makes each of calls once, as fast as a server answers.
func onceEach(calls []call) load {
	return load{turnsPerRound, func(ctx context.Context, s *runningServer, turn int) (time.Duration, error) {
		share := calls[turn*len(calls)/turnsPerRound : (turn+1)*len(calls)/turnsPerRound]
		return 0, s.client.drive(ctx, share, func(n int) bool { return n < len(share) })
	}}
}

// atHalfThePeersRate has one turn, since a pause would let a server's queue drain.
func atHalfThePeersRate(span time.Duration) load {
	return load{1, func(ctx context.Context, s *runningServer, _ int) (time.Duration, error) {
		return s.client.driveAt(ctx, s.deployment.calls, 2*s.peerPace, span)
	}}
}

// warmUp uses each token twice or more, since a crowded cache takes one on its second use.
var warmUp = load{turnsPerRound, func(ctx context.Context, s *runningServer, _ int) (time.Duration, error) {
	share := max(warmUpRequests, 2*len(s.deployment.calls)) / turnsPerRound
	return 0, s.client.drive(ctx, s.deployment.calls, func(n int) bool { return n < share })
}}

// compareServers is compare for servers, which are started afresh for each round.
func (b *bench) compareServers(ctx context.Context, title string, traffic load, servers ...server) ([]sample, error) {
	var names []string
	for _, s := range servers {
		names = append(names, s.name)
	}
	var medians []sample
	err := b.whileOnLoadCore(ctx, func() (err error) {
		medians, err = compareRounds(title, b.rounds, names, func() ([]sample, error) {
			return b.serversRound(ctx, traffic, servers)
		})
		return err
	})
	return medians, err
}

func (b *bench) serversRound(ctx context.Context, traffic load, servers []server) (_ []sample, err error) {
	var all []*runningServer
	defer func() {
		for _, s := range all {
			err = errors.Join(err, s.close())
		}
	}()
	for _, s := range servers {
		running, err := b.start(ctx, s)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", s.name, err)
		}
		all = append(all, running)
	}
	warm, err := warmUp.putOn(ctx, all)
	if err != nil {
		return nil, err
	}
	for _, s := range all {
		s.peerPace = warm[len(warm)-1].each
	}
	samples, err := traffic.putOn(ctx, all)
	for _, s := range all {
		if logErr := s.awaitLog(); err == nil && logErr != nil {
			err = fmt.Errorf("%s: %w", s.name, logErr)
		}
	}
	return samples, err
}

// putOn returns a sample of each server. A server is stopped outside its turns, or it would finish
// collecting its garbage in the next one's time.
func (l load) putOn(ctx context.Context, servers []*runningServer) ([]sample, error) {
	signalAll(servers, syscall.SIGSTOP)
	defer signalAll(servers, syscall.SIGCONT)
	samples, sentBefore := make([]sample, len(servers)), make([]int64, len(servers))
	for i, s := range servers {
		samples[i].cpu, sentBefore[i] = -cpuTime(s.pid()), s.client.sent.Load()
	}
	for turn := range l.turns {
		for i, s := range servers {
			start := time.Now()
			signalAll(servers[i:i+1], syscall.SIGCONT)
			p99, err := l.run(ctx, s, turn)
			signalAll(servers[i:i+1], syscall.SIGSTOP)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", s.name, s.withOutput(err))
			}
			samples[i].each, samples[i].p99 = samples[i].each+time.Since(start), p99
		}
	}
	for i, s := range servers {
		requests := time.Duration(max(s.client.sent.Load()-sentBefore[i], 1))
		samples[i].each, samples[i].cpu = samples[i].each/requests, (samples[i].cpu+cpuTime(s.pid()))/requests
		samples[i].startup, samples[i].memory = s.startup, peakMemory(s.pid())
	}
	return samples, nil
}

func signalAll(servers []*runningServer, signal syscall.Signal) {
	for _, s := range servers {
		_ = syscall.Kill(s.pid(), signal) // the load reports a server that has ended
	}
}
