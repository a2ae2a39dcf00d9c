package observe

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"net/netip"
	"reflect"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	sdk "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/permcheck/permcheck/runtime/gateway/internal/decision"
)

// An output records its writes, each of which first passes through accept.
type output struct {
	mu     sync.Mutex
	writes []string
	accept func(p []byte) (int, error)
}

func (o *output) Write(p []byte) (n int, err error) {
	if n = len(p); o.accept != nil {
		n, err = o.accept(p)
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	o.writes = append(o.writes, string(p[:n]))
	return n, err
}

func (o *output) text() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return strings.Join(o.writes, "")
}

// tally returns how many requests were logged, and how many lines were reported as dropped.
func (o *output) tally() (requests, dropped int) {
	for text := range strings.Lines(o.text()) {
		var line struct {
			Msg   string
			Lines int
		}
		if json.Unmarshal([]byte(text), &line) == nil && line.Msg == "request" {
			requests++
		}
		dropped += line.Lines
	}
	return requests, dropped
}

func sampleLine() *accessLine {
	return &accessLine{
		began: time.Now(), elapsed: 1234 * time.Microsecond, client: netip.MustParseAddr("192.0.2.7"), status: 200,
		requestID: "4f0c2d8e4f0c2d8e4f0c2d8e4f0c2d8e", method: "GET", path: "/api/access/device/query",
		service: "access", route: "GET /api/access/device/query", user: "123456", decision: "allowed",
	}
}

func expect[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func TestLinesShareAWriteWithin100ms(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := new(output)
		log := NewLog(out)
		defer log.Close()
		for round := 1; round <= 3; round++ {
			for range 10 {
				sampleLine().addTo(log)
				time.Sleep(time.Millisecond)
			}
			time.Sleep(89 * time.Millisecond)
			requests, _ := out.tally()
			expect(t, "lines", requests, 10*round)
			expect(t, "writes", len(out.writes), round)
		}
	})
}

func TestOtherLinesAndFullBatchesDoNotWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := new(output)
		log := NewLog(out)
		defer log.Close()
		sampleLine().addTo(log)
		log.Logger.Info("reloaded")
		synctest.Wait()
		if text := out.text(); !strings.Contains(text, "}\n{") || !strings.HasSuffix(text, `"reloaded"}`+"\n") {
			t.Errorf("want the request's line and then the other, got %q", text)
		}
		for range 300 {
			sampleLine().addTo(log)
		}
		synctest.Wait()
		if len(out.text()) < batchBytes {
			t.Errorf("only %d bytes were written", len(out.text()))
		}
	})
}

func TestCloseLosesNothing(t *testing.T) {
	out := new(output)
	log := NewLog(out)
	var writers sync.WaitGroup
	for range 8 {
		writers.Go(func() {
			for range 500 {
				sampleLine().addTo(log)
			}
		})
	}
	expect(t, "Close", log.Close(), nil)
	writers.Wait()
	sampleLine().addTo(log)
	requests, _ := out.tally()
	expect(t, "lines", requests, 4001)
}

func TestStuckOutputCostsCountedLinesAndNoWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unstuck := make(chan struct{})
		out := &output{accept: func(p []byte) (int, error) { <-unstuck; return len(p), nil }}
		log := NewLog(out)
		log.Logger.Info("started")
		synctest.Wait()
		const sent = 20_000
		for range sent {
			sampleLine().addTo(log)
		}
		if len(log.pending) > maxPendingBytes {
			t.Errorf("%d bytes are waiting", len(log.pending))
		}
		log.Logger.Error("reload failed")
		close(unstuck)
		expect(t, "Close", log.Close(), nil)
		requests, dropped := out.tally()
		expect(t, "written and dropped", requests+dropped, sent)
		expect(t, "some were dropped", dropped > 0, true)
		expect(t, "the metric", int(log.dropped.Load()), dropped)
		expect(t, "the error was kept", strings.Contains(out.text(), "reload failed"), true)
	})
}

func TestCloseGivesUpOnAStuckOutput(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unstuck := make(chan struct{})
		defer close(unstuck)
		log := NewLog(&output{accept: func(p []byte) (int, error) { <-unstuck; return len(p), nil }})
		log.Logger.Info("started")
		synctest.Wait()
		sampleLine().addTo(log)
		sampleLine().addTo(log)
		if err := log.Close(); err == nil || !strings.Contains(err.Error(), "at least 2 lines are lost") {
			t.Errorf("got %v", err)
		}
	})
}

func TestFailedWriteIsCountedAndSpoilsNoLaterLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		room := len(sampleLine().appendJSON(nil)) + 10
		out := &output{accept: func(p []byte) (int, error) {
			if n := room; n > 0 {
				room = 0
				return n, errors.New("no space left")
			}
			return len(p), nil
		}}
		log := NewLog(out)
		for range 3 {
			sampleLine().addTo(log)
		}
		time.Sleep(time.Second)
		sampleLine().addTo(log)
		expect(t, "Close", log.Close(), nil)
		requests, dropped := out.tally()
		expect(t, "written", requests, 2)
		expect(t, "dropped", dropped, 2)
	})
}

func TestBothWritersSayTheSame(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pieces := []string{"", "a", "/", `"`, `\`, "\n", "\x00", "\x7f", "\xff", "é", "张", "\u2028", "<&>", `","user":"0`}
	text := func() string { return pieces[random.IntN(len(pieces))] + pieces[random.IntN(len(pieces))] }
	for i := range 500 {
		line := accessLine{
			level: slog.Level(8 * (i % 2)), began: time.Now(), elapsed: time.Duration(random.Int64N(1 << (i%50 + 1))),
			client: []netip.Addr{{}, netip.IPv6Loopback(), netip.MustParseAddr("192.0.2.7")}[i%3], status: i,
			requestID: text(), method: text(), path: text(), service: text(), route: text(), user: text(),
			decision: text(), cause: text(), grpcStatus: text(),
		}
		if i%5 == 0 {
			line.traceID, line.spanID = "0af7", "b7ad"
		}
		var bySlog bytes.Buffer
		line.logTo(t.Context(), slog.New(slog.NewJSONHandler(&bySlog, nil)))
		ours := line.appendJSON(nil)
		var got, want map[string]any
		if err := errors.Join(json.Unmarshal(ours, &got), json.Unmarshal(bySlog.Bytes(), &want)); err != nil {
			t.Fatalf("%v in %s", err, ours)
		}
		if _, err := time.Parse(time.RFC3339Nano, got["time"].(string)); err != nil {
			t.Fatal(err)
		}
		if got["time"] = want["time"]; !reflect.DeepEqual(got, want) || countLines(ours) != 1 {
			t.Fatalf("got  %swant %s", ours, &bySlog)
		}
	}
}

func TestGRPCStatusIsLoggedAndCounted(t *testing.T) {
	out := new(output)
	log := NewLog(out)
	o := New(log.Logger, log)
	for _, status := range []string{"", "0", "7", "17", "-1", "junk"} {
		o.Record(t.Context(), &Exchange{Status: 200, GRPCStatus: status}, true)
	}
	expect(t, "Close", log.Close(), nil)
	for name, want := range map[string]int{"OK": 1, "PERMISSION_DENIED": 1, "UNKNOWN": 3} {
		expect(t, name+" in the log", strings.Count(out.text(), `"grpc_status":"`+name+`"`), want)
		expect(t, name+" counted", valueOf(t, o.grpcRequests.WithLabelValues("", "allowed", name)), float64(want))
	}
	expect(t, "all requests", valueOf(t, o.requests.WithLabelValues("", "allowed", "200")), 6)
}

func sampleExchange() *Exchange {
	e := &Exchange{Status: 200, Request: decision.Request{Method: "GET", Target: sampleLine().path, Time: time.Now()}}
	e.RequestID, e.Client = sampleLine().requestID, sampleLine().client
	return e
}

func TestWithoutTracingNothingIsAllocated(t *testing.T) {
	log := NewLog(io.Discard)
	defer log.Close()
	o, e := New(log.Logger, log), sampleExchange()
	r := &http.Request{Header: http.Header{"Traceparent": {"00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"}}}
	expect(t, "allocations", testing.AllocsPerRun(2000, func() {
		o.StartSpan(r, e)
		r = e.WithTraceContext(r)
		o.Record(t.Context(), e, true)
	}), 0)
}

func BenchmarkAccessLine(b *testing.B) {
	line := sampleLine()
	b.Run("batched", func(b *testing.B) {
		log := NewLog(io.Discard)
		defer log.Close()
		for b.Loop() {
			line.addTo(log)
		}
		b.ReportMetric(float64(log.dropped.Load())/float64(b.N), "dropped/op")
	})
	b.Run("slog", func(b *testing.B) {
		logger := slog.New(slog.NewJSONHandler(io.Discard, nil))
		for b.Loop() {
			line.logTo(b.Context(), logger)
		}
	})
}

func valueOf(t *testing.T, metric prometheus.Collector) float64 {
	t.Helper()
	registry := prometheus.NewRegistry()
	registry.MustRegister(metric)
	families, err := registry.Gather()
	if err != nil {
		t.Fatal(err)
	}
	return families[0].GetMetric()[0].GetCounter().GetValue()
}

// BenchmarkObserving is all that a request pays for its span, its metrics and its line in the log.
func BenchmarkObserving(b *testing.B) {
	for _, tracing := range []struct {
		name     string
		provider trace.TracerProvider
	}{{"no tracing", nil}, {"tracing, less the export", sdk.NewTracerProvider()}} {
		b.Run(tracing.name, func(b *testing.B) {
			log := NewLog(io.Discard)
			defer log.Close()
			o, e, r := New(log.Logger, log), sampleExchange(), &http.Request{Header: http.Header{"Accept": {"*/*"}}}
			o.Trace(tracing.provider)
			b.ReportAllocs()
			for b.Loop() {
				o.StartSpan(r, e)
				e.WithTraceContext(r)
				o.Record(b.Context(), e, true)
			}
		})
	}
}
