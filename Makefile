# The race detector needs cgo, and cgo a C compiler.
RACE := $(if $(filter 1,$(shell go env CGO_ENABLED)),-race)
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
BIN := $(CURDIR)/bin
# The other modules in testdata are faulty on purpose, or compile only once a test has generated their code.
MODULES := . examples cmd/golangci-lint cmd/bench testdata/envoy

.PHONY: demo up examples build install test vet lint bench dist

# Start the example system, send it real requests, check the answers and stop it.
demo: examples
	go -C examples run ./demo -gateway "$(BIN)/permcheck-gateway"

# Leave the example system running, and print curl lines to try.
up: examples
	go -C examples run ./demo -gateway "$(BIN)/permcheck-gateway" -up

examples: build
	go -C examples generate -run permcheck ./...
	go -C examples tool permcheck lint ./...

build:
	go build -o "$(BIN)/" ./cmd/permcheck ./cmd/permcheck-gateway

install:
	go install ./cmd/permcheck ./cmd/permcheck-gateway

# -count=1, since go test cannot see what the programs that a test builds depend on.
test: export PERMCHECK_SKIP_LOG := $(BIN)/skipped.txt
test:
	@mkdir -p "$(BIN)" && : > "$(PERMCHECK_SKIP_LOG)"
	go test $(RACE) -count=1 -timeout=40m ./...
	go -C examples test $(RACE) -count=1 ./...
	go -C cmd/golangci-lint test -vet=off -count=1 -timeout=40m ./...
	@sort "$(PERMCHECK_SKIP_LOG)"

vet:
	for module in $(MODULES); do go -C $$module vet ./... && go -C $$module build -o /dev/null ./... || exit; done
	for os in darwin windows; do CGO_ENABLED=0 GOOS=$$os go build ./... || exit; done

# This golangci-lint has the permcheck plugin, which examples/.golangci.yml turns on.
lint:
	go -C cmd/golangci-lint build -o "$(BIN)/golangci-lint" .
	for module in $(MODULES); do (cd $$module && "$(BIN)/golangci-lint" run ./...) || exit; done

# Linux only. BENCH names sections and flags: make bench BENCH="-rounds 3 gateway".
bench:
	go -C cmd/bench run . $(BENCH)

dist:
	go run ./internal/dist -version "$(VERSION)"
