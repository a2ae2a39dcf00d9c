# The race detector needs cgo, and cgo a C compiler.
RACE := $(if $(filter 1,$(shell go env CGO_ENABLED)),-race)
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
MODULES := . examples cmd/golangci-lint
BIN := $(CURDIR)/bin

.PHONY: demo up examples build install test lint dist

# Start the example system, send it real requests, check the answers and stop it.
demo: examples
	go -C examples run ./demo -gateway "$(BIN)/permcheck-gateway"

# Leave the example system running, and print curl lines to try.
up: examples
	go -C examples run ./demo -gateway "$(BIN)/permcheck-gateway" -up

examples: build
	go -C examples generate ./...
	go -C examples tool permcheck lint ./...

build:
	go build -o "$(BIN)/" ./cmd/permcheck ./cmd/permcheck-gateway

install:
	go install ./cmd/permcheck ./cmd/permcheck-gateway

test:
	go test $(RACE) -count=1 -timeout=40m ./...
	go -C examples test $(RACE) -count=1 ./...

dist:
	go run ./internal/dist -version "$(VERSION)"
