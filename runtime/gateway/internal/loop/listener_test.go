package loop

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

func inBubble(t *testing.T, name string, test func(*testing.T)) {
	t.Run(name, func(t *testing.T) { synctest.Test(t, test) })
}

func TestClientThatLeavesCancelsItsRequest(t *testing.T) {
	for name, earlier := range map[string]time.Duration{"first": 0, "soon after another": watchDelay / 2} {
		inBubble(t, name, func(t *testing.T) {
			cancelled := make(chan time.Time)
			client := startRig(t, true, func(_ http.ResponseWriter, r *http.Request) {
				if r.Method == http.MethodPost {
					<-r.Context().Done()
					cancelled <- time.Now()
				}
			}).dial()
			go readAll(client)
			if earlier > 0 {
				_, _ = io.WriteString(client, get)
				time.Sleep(earlier)
			}
			_, _ = io.WriteString(client, post)
			left := time.Now()
			_ = client.Close()
			if took := (<-cancelled).Sub(left); took > watchDelay {
				t.Errorf("it was cancelled after %s", took)
			}
		})
	}
}

func TestLongRequestOutlastsTheServersTimeouts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client := startRig(t, true, func(w http.ResponseWriter, r *http.Request) {
			time.Sleep(2 * idleTimeout)
			if r.Context().Err() != nil {
				t.Error("it was cancelled")
			}
			_, _ = io.WriteString(w, "done")
		}).send(get)
		time.Sleep(idleTimeout + time.Second)
		go func() { _, _ = io.WriteString(client, get) }() // while the client is watched
		if got := readAll(client); strings.Count(got, "done") != 2 {
			t.Errorf("got %q", got)
		}
	})
}

func TestShutdown(t *testing.T) {
	takesAMinute := func(w http.ResponseWriter, r *http.Request) {
		select {
		case <-time.After(time.Minute):
			_, _ = io.WriteString(w, "done")
		case <-r.Context().Done():
		}
	}
	inBubble(t, "finishes requests, and takes no more", func(t *testing.T) {
		g := startRig(t, true, takesAMinute)
		busy, silent, start := g.send(get+get), g.dial(), time.Now()
		synctest.Wait()
		result := make(chan error)
		go func() { result <- g.shutDown(time.Hour) }()
		if got := readAll(silent); got != "" || time.Since(start) > 0 {
			t.Errorf("an idle client got %q after %s", got, time.Since(start))
		}
		got := readAll(busy)
		if strings.Count(got, "done") != 1 || !strings.Contains(got, "Connection: close") {
			t.Errorf("got %q", got)
		}
		if err := <-result; err != nil || time.Since(start) != time.Minute {
			t.Errorf("it ended after %s with %v", time.Since(start), err)
		}
	})
	inBubble(t, "cuts off what is too slow", func(t *testing.T) {
		g := startRig(t, true, takesAMinute)
		busy := g.send(get)
		synctest.Wait()
		if err := g.shutDown(time.Second); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
		if got := readAll(busy); got != "" {
			t.Errorf("the client got %q", got)
		}
	})
}

func TestHTTP2BeginsOnlyAtTheStartOfAConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := startRig(t, true, func(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, r.Proto) })
		transport := &http.Transport{
			Protocols:   new(http.Protocols),
			DialContext: func(context.Context, string, string) (net.Conn, error) { return g.dial(), nil },
		}
		transport.Protocols.SetUnencryptedHTTP2(true)
		for range 2 { // the second is past the time for a first head
			reply, err := (&http.Client{Transport: transport}).Get("http://h/")
			if err != nil || reply.ProtoMajor != 2 {
				t.Fatal(reply, err)
			}
			_ = reply.Body.Close()
			time.Sleep(2 * headerTimeout)
		}

		const preface = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
		sent := post + "\r\n\r\n" + preface
		for cut := len(post); cut < len(sent); cut++ {
			client := g.send(sent[:cut])
			time.AfterFunc(time.Second, func() { _, _ = io.WriteString(client, sent[cut:]) })
			if got := readAll(client); !strings.HasSuffix(got, "\r\n\r\nHTTP/1.1") {
				t.Errorf("with a pause at %d, got %q", cut, got)
			}
		}
	})
}

func TestPanicIsLoggedAndEndsOnlyItsConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var logged strings.Builder
		g := startRig(t, true, func(_ http.ResponseWriter, r *http.Request) {
			if r.Method == http.MethodPost {
				panic("out of order")
			}
		})
		synctest.Wait()
		g.server.ErrorLog = log.New(&logged, "", 0)
		if got := readAll(g.send(post + get)); got != "" || !strings.Contains(logged.String(), "out of order") {
			t.Errorf("the client got %q, and the log %q", got, &logged)
		}
		if got := readAll(g.send(get)); !strings.Contains(got, "200 OK") {
			t.Errorf("the next client got %q", got)
		}
	})
}

func TestAcceptingGoesOnAfterRunningOutOfFiles(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := startRig(t, true, func(http.ResponseWriter, *http.Request) {})
		start := time.Now()
		for range 5 {
			g.pipes.dialed <- accepted{err: &net.OpError{Op: "accept", Err: syscall.EMFILE}}
		}
		if time.Since(start) == 0 {
			t.Error("it tried again with no pause")
		}
		if got := readAll(g.send(get)); !strings.Contains(got, "200 OK") {
			t.Errorf("got %q", got)
		}
	})
}

func TestClientThatPipelinesIsNotReadAheadWithoutEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client := startRig(t, true, func(http.ResponseWriter, *http.Request) { time.Sleep(2 * watchDelay) }).dial()
		go readAll(client)
		time.AfterFunc(100*watchDelay, func() { _ = client.Close() })
		if taken, _ := io.WriteString(client, strings.Repeat(get, 100_000)); taken > maxRequestBytes {
			t.Errorf("the loop took %d bytes for 50 requests", taken)
		}
	})
}

func TestAReplysHeadersDoNotReachTheNextReply(t *testing.T) {
	for _, count := range []int{1, 2 * maxKeptHeaders} {
		inBubble(t, strconv.Itoa(count), func(t *testing.T) {
			got := readAll(startRig(t, true, func(w http.ResponseWriter, r *http.Request) {
				for i := range count {
					w.Header().Set(r.Method+"-"+strconv.Itoa(i), "set")
				}
			}).send(post + get))
			if strings.Count(got, "Post-") != count || strings.Count(got, "Get-") != count {
				t.Errorf("got %q", got)
			}
		})
	}
}

func TestBodyStaysWholeWhileTheNextRequestArrives(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// The first read fills the buffer, so making room would move the second request over the first.
		const request, size = "POST /a HTTP/1.1\r\nHost: h\r\nContent-Length: %d\r\n\r\n%s", readSize * 7 / 8
		first, second := strings.Repeat("1", size), strings.Repeat("2", size)
		got := readAll(startRig(t, true, func(w http.ResponseWriter, r *http.Request) {
			time.Sleep(2 * watchDelay)
			w.Header().Set("Content-Length", strconv.Itoa(size))
			_, _ = io.Copy(w, r.Body)
		}).send(fmt.Sprintf(request+request, size, first, size, second)))
		if !strings.Contains(got, first) || !strings.Contains(got, second) {
			t.Errorf("got %q", got)
		}
	})
}

func TestWriteDeadlineIsKeptToTheMoment(t *testing.T) {
	for _, setAfter := range []time.Duration{0, 2 * watchDelay} {
		for _, timeout := range []time.Duration{watchDelay / 2, distant, 2 * distant} {
			inBubble(t, fmt.Sprint(timeout, " after ", setAfter), func(t *testing.T) {
				took := make(chan time.Duration)
				startRig(t, true, func(w http.ResponseWriter, _ *http.Request) {
					time.Sleep(setAfter)
					began, control := time.Now(), http.NewResponseController(w)
					_ = control.SetWriteDeadline(began.Add(timeout))
					_ = control.Flush() // the client reads nothing
					took <- time.Since(began)
				}).send(get)
				if got := <-took; got != timeout {
					t.Errorf("the write ended after %s", got)
				}
			})
		}
	}
}

func TestWriteDeadlineEndsWithItsRequest(t *testing.T) {
	for _, firstTakes := range []time.Duration{0, 2 * watchDelay} {
		inBubble(t, firstTakes.String(), func(t *testing.T) {
			got := readAll(startRig(t, true, func(w http.ResponseWriter, r *http.Request) {
				if r.Method == http.MethodPost {
					_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(2 * distant))
					time.Sleep(firstTakes)
				} else {
					time.Sleep(3 * distant)
				}
				_, _ = io.WriteString(w, "done")
			}).send(post + get))
			if strings.Count(got, "done") != 2 {
				t.Errorf("got %q", got)
			}
		})
	}
}
