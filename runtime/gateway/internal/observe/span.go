package observe

import (
	"cmp"
	"context"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"
)

// Trace has each request recorded as a span, unless provider is nil. Call it before the first request.
func (o *Observer) Trace(provider trace.TracerProvider) {
	if provider != nil {
		o.tracer = provider.Tracer("github.com/permcheck/permcheck/runtime/gateway")
	}
}

// StartSpan begins the span of e, which [Observer.Record] ends. Its parent is the
// span of the program's own middleware, or else the one that r's headers name.
func (o *Observer) StartSpan(r *http.Request, e *Exchange) {
	if o.tracer == nil {
		return
	}
	ctx := r.Context()
	if !trace.SpanContextFromContext(ctx).IsValid() {
		ctx = propagation.TraceContext{}.Extract(ctx, propagation.HeaderCarrier(r.Header))
	}
	_, e.span = o.tracer.Start(ctx, "HTTP", trace.WithSpanKind(trace.SpanKindServer), trace.WithTimestamp(e.Request.Time))
}

// WithTraceContext returns the request with which a service's spans become
// children of e's. It does not change r.
func (e *Exchange) WithTraceContext(r *http.Request) *http.Request {
	if e.span == nil || !e.span.SpanContext().IsValid() {
		return r
	}
	traced := *r
	traced.Header = make(http.Header, len(r.Header)+1)
	maps.Copy(traced.Header, r.Header)
	delete(traced.Header, "Tracestate") // it may belong to a traceparent that was malformed
	ctx := trace.ContextWithSpan(context.Background(), e.span)
	propagation.TraceContext{}.Inject(ctx, propagation.HeaderCarrier(traced.Header))
	return &traced
}

var knownMethods = []string{"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "CONNECT", "TRACE", "QUERY"}

// endSpan also gives line the span's ids. Spans often go to another company, so they
// have no path, user, address or cause: the trace id leads to those in the log.
func (e *Exchange) endSpan(line *accessLine) {
	defer e.span.End(trace.WithTimestamp(line.began.Add(line.elapsed)))
	if ids := e.span.SpanContext(); ids.IsValid() {
		line.traceID, line.spanID = ids.TraceID().String(), ids.SpanID().String()
	}
	if !e.span.IsRecording() {
		return
	}
	name, method := line.method, line.method
	if !slices.Contains(knownMethods, method) {
		name, method = "HTTP", "_OTHER"
	}
	attributes := append(make([]attribute.KeyValue, 0, 8),
		attribute.String("http.request.method", method),
		attribute.Int("http.response.status_code", line.status),
		attribute.String("permcheck.decision", line.decision),
		attribute.String("permcheck.request_id", line.requestID),
	)
	if _, pattern, routed := strings.Cut(line.route, " "); routed {
		name += " " + pattern
		attributes = append(attributes,
			attribute.String("http.route", pattern), attribute.String("permcheck.service", line.service))
	}
	if line.grpcStatus != "" {
		attributes = append(attributes, attribute.String("rpc.response.status_code", line.grpcStatus))
	}
	if failure := errorType(line); failure != "" {
		e.span.SetStatus(codes.Error, "")
		attributes = append(attributes, attribute.String("error.type", cmp.Or(string(e.Decision.Refusal), failure)))
	}
	e.span.SetName(name)
	e.span.SetAttributes(attributes...)
}

// errorType is empty unless the fault was on the server's side, as OpenTelemetry's conventions have it.
func errorType(line *accessLine) string {
	switch line.grpcStatus {
	case "UNKNOWN", "DEADLINE_EXCEEDED", "UNIMPLEMENTED", "INTERNAL", "UNAVAILABLE", "DATA_LOSS":
		return line.grpcStatus
	}
	if line.status >= http.StatusInternalServerError {
		return strconv.Itoa(line.status)
	}
	return ""
}
