package proxy

import (
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

const (
	maxIdlePerUpstream = 512
	sweepInterval      = time.Second
	// keptWarm is how many connections take turns. If only one were used, the others would have expired
	// by the next burst, whose requests would each wait for a handshake.
	keptWarm = 8
)

// A pool keeps the idle HTTP/1 connections to one upstream.
type pool struct {
	idleTimeout time.Duration
	maxAge      time.Duration
	canProbe    bool // the system has a read that cannot block

	mu      sync.Mutex
	idle    []*conn     // in order of use; those before the last keptWarm are left to expire
	sweeper *time.Timer // nil while no sweep is due
	closed  bool
}

// take returns the warm connection whose turn it is, or nil if all have expired.
func (p *pool) take(now time.Time) *conn {
	p.mu.Lock()
	defer p.mu.Unlock()
	for len(p.idle) > 0 {
		next := max(len(p.idle)-keptWarm, 0)
		c := p.idle[next]
		p.idle = slices.Delete(p.idle, next, next+1)
		if now.Before(c.expires) {
			return c
		}
		c.hangUp()
	}
	return nil
}

func (p *pool) put(c *conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed || len(p.idle) >= maxIdlePerUpstream {
		c.hangUp()
		return
	}
	p.idle = append(p.idle, c)
	if p.sweeper == nil {
		p.sweeper = time.AfterFunc(sweepInterval, p.sweep)
	}
}

// sweep closes the connections that have expired.
func (p *pool) sweep() {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Now()
	p.idle = slices.DeleteFunc(p.idle, func(c *conn) (expired bool) {
		if expired = !now.Before(c.expires); expired {
			c.hangUp()
		}
		return expired
	})
	if len(p.idle) > 0 {
		p.sweeper.Reset(sweepInterval)
	} else {
		p.sweeper = nil
	}
}

// close closes the idle connections, and from now on any that is put back.
func (p *pool) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, c := range p.idle {
		c.hangUp()
	}
	p.idle, p.closed = nil, true
	if p.sweeper != nil {
		p.sweeper.Stop()
	}
}

// hintedIdleTimeout reads a reply's Keep-Alive header, as in "timeout=5, max=100".
// It leaves a margin, for a request must arrive before the upstream hangs up.
func hintedIdleTimeout(keepAlive []string) (timeout time.Duration, found bool) {
	for _, line := range keepAlive {
		for parameter := range strings.SplitSeq(line, ",") {
			name, value, _ := strings.Cut(parameter, "=")
			if !strings.EqualFold(strings.TrimSpace(name), "timeout") {
				continue
			}
			if seconds, err := strconv.ParseUint(strings.Trim(value, "\" \t"), 10, 31); err == nil {
				stated := time.Duration(seconds) * time.Second
				return stated - min(stated/2, time.Second), true
			}
		}
	}
	return 0, false
}
