package proxy

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/permcheck/permcheck/internal/testenv"
)

func sized(body string) string {
	return fmt.Sprintf("HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s", len(body), body)
}

// idleCount returns the size of the first upstream's pool.
func (g *rig) idleCount() int {
	p := &g.service.replicas.all[0].idle
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.idle)
}

func TestAFewConnectionsOfABurstStayInUse(t *testing.T) {
	inWays(t, func(t *testing.T, g *rig) {
		const burst = 2 * keptWarm
		var arrivals sync.WaitGroup
		arrivals.Add(burst)
		g.upstream(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/burst" {
				arrivals.Done()
				arrivals.Wait()
			}
			say(w, r.RemoteAddr)
		})
		g.start()
		for range burst {
			g.begin("GET /burst")
		}
		for range burst {
			receive(t, g.outcomes)
		}
		used := map[string]bool{}
		for range 2 * burst {
			used[g.send("GET /later").text] = true
			receive(t, g.outcomes)
		}
		if len(used) != keptWarm || g.idleCount() != burst {
			t.Errorf("%d of %d connections were used again", len(used), g.idleCount())
		}
	}, direct, overTLS)
}

func TestSpoiledIdleConnectionIsNotUsed(t *testing.T) {
	for name, spoil := range map[string]func(*net.TCPConn){
		"closed":      func(conn *net.TCPConn) { _ = conn.CloseWrite() },
		"stray reply": func(conn *net.TCPConn) { say(conn, sized("stray")) },
	} {
		t.Run(name, func(t *testing.T) {
			plainWays(t, func(t *testing.T, g *rig) {
				conns := make(chan net.Conn, 4)
				g.rawUpstream(func(conn net.Conn, r *http.Request) bool {
					say(conn, sized(r.URL.Path))
					conns <- conn
					_, _ = io.Copy(io.Discard, conn)
					conns <- conn
					return false
				})
				g.start()
				g.send("GET /first").is(http.StatusOK, "/first")
				receive(t, g.outcomes)
				spoil(receive(t, conns).(*net.TCPConn))
				if p := &g.service.replicas.all[0].idle; p.canProbe {
					awaitReadable(t, p.idle[0])
				} else {
					testenv.Eventually(t, "the connection is spoiled", func() bool { return !p.idle[0].staysQuiet(time.Second) })
				}
				g.send("POST /second").is(http.StatusOK, "/second")
			})
		})
	}
}

// awaitReadable waits until what the upstream did has reached c, at the cost of its first byte.
func awaitReadable(t *testing.T, c *conn) {
	testenv.Eventually(t, "the connection is spoiled", func() (spoiled bool) {
		_ = c.raw.Control(func(fd uintptr) { spoiled = !isQuiet(fd) })
		return spoiled
	})
}

func TestBytesAfterAReplyGoToNobody(t *testing.T) {
	inWays(t, func(t *testing.T, g *rig) {
		g.rawUpstream(func(conn net.Conn, r *http.Request) bool {
			if r.Method == http.MethodHead {
				say(conn, sized(sized("a body where none may be")))
			} else {
				say(conn, sized(r.URL.Path)+sized("one too many"))
			}
			return true
		})
		g.start()
		g.send("HEAD /first").is(http.StatusOK, "")
		for _, path := range []string{"/second", "/third"} {
			receive(t, g.outcomes)
			g.send("GET "+path).is(http.StatusOK, path)
		}
	}, direct)
}

func TestSafeRequestSurvivesAConnectionClosedUnderIt(t *testing.T) {
	plainWays(t, func(t *testing.T, g *rig) {
		var requests atomic.Int32
		g.rawUpstream(func(conn net.Conn, r *http.Request) bool {
			if requests.Add(1) == 2 {
				return false
			}
			say(conn, sized(r.URL.Path))
			return true
		})
		g.start()
		g.send("GET /first").is(http.StatusOK, "/first")
		receive(t, g.outcomes)
		g.send("GET /second").is(http.StatusOK, "/second")
	})
}

func TestConnectionCloseIsHonoured(t *testing.T) {
	inWays(t, func(t *testing.T, g *rig) {
		g.rawUpstream(func(conn net.Conn, _ *http.Request) bool {
			say(conn, "HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 0\r\n\r\n")
			return true
		})
		g.start()
		if got := g.send("GET /a"); got.Close || g.idleCount() > 0 {
			t.Errorf("the client was told to close: %v; %d connections were kept", got.Close, g.idleCount())
		}
	}, direct)
}

func TestNoReplyGoesToAnotherRequest(t *testing.T) {
	everyWay(t, func(t *testing.T, g *rig) {
		body := func(path string) string { return strings.Repeat(path, 1+len(path)%3*2000) }
		g.upstream(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Path", r.URL.Path)
			text := body(r.URL.Path)
			say(w, text[:1])
			say(w, text[1:])
		})
		g.start()
		var clients sync.WaitGroup
		for worker := range uint64(8) {
			random := rand.New(rand.NewPCG(1, worker))
			clients.Go(func() {
				for range 40 {
					path := fmt.Sprintf("/%d/%d", worker, random.Uint32()>>random.IntN(32))
					// One client in three gives up at some point.
					wait := []time.Duration{patience, patience, time.Duration(random.IntN(2000)) * time.Microsecond}[random.IntN(3)]
					got, err := g.get(path, wait)
					if err != nil && wait == patience || err == nil && got != path+" "+body(path) {
						t.Errorf("%s: got %.40q, %v", path, got, err)
					}
				}
			})
		}
		clients.Wait()
	})
}

// get returns the Path header and the body of a reply.
func (g *rig) get(path string, wait time.Duration) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), wait)
	defer cancel()
	response, err := g.front.Client().Do(must(http.NewRequestWithContext(ctx, http.MethodGet, g.front.URL+path, nil)))
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return response.Header.Get("Path") + " " + string(body), err
}

func TestCloseLetsRequestsFinish(t *testing.T) {
	everyWay(t, func(t *testing.T, g *rig) {
		finish := make(chan string, 2)
		g.upstream(func(w http.ResponseWriter, _ *http.Request) {
			say(w, "")
			say(w, <-finish)
		})
		g.start()
		underWay := g.begin("GET /a").head("")
		g.service.Close()
		finish <- "first"
		underWay.whole().is(http.StatusOK, "first")
		finish <- "second"
		g.send("GET /a").is(http.StatusOK, "second")
		if g.idleCount() > 0 {
			t.Error("a closed pool keeps connections")
		}
	})
}
