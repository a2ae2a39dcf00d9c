package proxy

import (
	"context"
	"net"
	"slices"
	"sync"
	"time"
)

// A pool keeps the idle direct connections to one upstream.
type pool struct {
	dialer  *net.Dialer
	address string

	mu      sync.Mutex
	idle    []*conn     // a stack, so that spare connections sink and are swept
	unused  int         // how many at its bottom have not been taken since the last sweep
	sweeper *time.Timer // nil while no sweep is due
	closed  bool
}

func (p *pool) dial(ctx context.Context) (*conn, error) {
	socket, err := p.dialer.DialContext(ctx, "tcp", p.address)
	if err != nil {
		return nil, err
	}
	return newConn(p, socket.(*net.TCPConn))
}

// take returns the connection that was used last, or nil.
func (p *pool) take() *conn {
	p.mu.Lock()
	defer p.mu.Unlock()
	last := len(p.idle) - 1
	if last < 0 {
		return nil
	}
	c := p.idle[last]
	p.idle[last] = nil
	p.idle, p.unused = p.idle[:last], min(p.unused, last)
	return c
}

func (p *pool) put(c *conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed || len(p.idle) >= maxIdlePerUpstream {
		c.abort()
		return
	}
	p.idle = append(p.idle, c)
	if p.sweeper == nil {
		p.sweeper = time.AfterFunc(idleTimeout/2, p.sweep)
	}
}

// sweep closes the connections that no request has needed since it last ran.
func (p *pool) sweep() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closeOldest(p.unused)
	if len(p.idle) > 0 {
		p.sweeper.Reset(idleTimeout / 2)
	} else {
		p.sweeper = nil
	}
}

// close closes the idle connections, and from now on any that is put back.
func (p *pool) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = true
	p.closeOldest(len(p.idle))
	if p.sweeper != nil {
		p.sweeper.Stop()
	}
}

func (p *pool) closeOldest(count int) {
	for _, c := range p.idle[:count] {
		c.abort()
	}
	p.idle = slices.Delete(p.idle, 0, count)
	p.unused = len(p.idle)
}
