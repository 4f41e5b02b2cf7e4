# A build needs only Go. The lab needs root, which is taken for that command alone:
# sudo would lose Go from the PATH, and leave root's files in the checkout.
GO      ?= go
SUDO    ?= $(if $(filter 0,$(shell id -u)),,sudo)
VERSION ?= $(shell git describe --tags --match 'v*' --dirty 2>/dev/null || echo devel)
COMMIT  ?= $(shell git rev-parse --short HEAD 2>/dev/null || echo unknown)

.PHONY: build test lint generate demo compare paper clean

build:
	CGO_ENABLED=0 $(GO) build -trimpath -ldflags '-X main.version=$(VERSION) -X main.commit=$(COMMIT)' -o bin/kimono ./cmd/kimono

# The tests that need root skip without it. For example: make test TESTFLAGS=-race
test:
	$(GO) test $(TESTFLAGS) ./...

lint:
	$(GO) tool -modfile=.ci/tools.mod golangci-lint run

# Rebuilds the eBPF objects, which needs clang 14 and libbpf's headers.
generate:
	$(GO) generate ./...

# demo and compare pass on ARGS. For example: make demo ARGS='--duration 20s'
demo: build
	$(SUDO) bin/kimono lab demo $(ARGS)

compare: build
	$(SUDO) bin/kimono lab compare $(ARGS)

# Regenerates the tables and plots of docs/paper.md.
paper:
	$(GO) run ./internal/sim/paper docs

clean:
	rm -rf bin
