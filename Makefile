# A build needs only Go. The lab needs root, which is taken for that command alone:
# sudo would lose Go from the PATH, and leave root's files in the checkout.
GO      ?= go
SUDO    ?= $(if $(filter 0,$(shell id -u)),,sudo)
VERSION ?= $(shell git describe --tags --match 'v*' --dirty 2>/dev/null || echo devel)
COMMIT  ?= $(shell git rev-parse --short HEAD 2>/dev/null || echo unknown)

.PHONY: build test test-radio fuzz soak bench lint generate demo compare paper delivery aodv kspr keycost protocols krp clean

STAMP = -X main.version=$(VERSION) -X main.commit=$(COMMIT)
TEST_AS_ROOT = $(GO) test -exec '$(SUDO) env "PATH=$(PATH)"'

build:
	CGO_ENABLED=0 $(GO) build -trimpath -ldflags '$(STAMP)' -o bin/kimono ./cmd/kimono

include deploy/dist.mk

# The tests that need root skip without it. For example: make test TESTFLAGS=-race
test:
	$(GO) test $(TESTFLAGS) ./...

# Runs each fuzz target in turn. An input that fails is kept in its package's testdata.
FUZZTIME ?= 5s
fuzz:
	@set -e; for file in $$(grep -rl --include='*_test.go' '^func Fuzz' .); do \
		for target in $$(sed -n 's/^func \(Fuzz[^(]*\).*/\1/p' $$file); do \
			echo "$$file: $$target"; \
			$(GO) test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 100x $$(dirname $$file); \
		done; \
	done

# Churns real daemons, and fails unless their memory, goroutines and descriptors stay flat.
SOAKTIME ?= 10m
soak:
	$(TEST_AS_ROOT) -v -run '^$$' -bench Soak -benchtime $(SOAKTIME) -timeout 0 ./internal/lab/e2e

# Boots Debian's kernel in QEMU, with simulated radios. It fails, and does not skip, if a tool is missing.
test-radio:
	CI=true PATH="$$PATH:/usr/sbin:/sbin" $(GO) test -count=1 -v $(TESTFLAGS) ./internal/vmtest/kernel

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

# Regenerates the figures of docs/performance.md, in about six minutes. It needs yggdrasil, and a quiet machine.
bench: build
	CGO_ENABLED=0 $(GO) build -trimpath -o bin/bench ./internal/lab/bench
	$(SUDO) bin/bench -page docs/performance.md $(ARGS)

# Regenerates the tables and plots of docs/paper.md.
paper:
	$(GO) run ./internal/sim/paper docs

# Regenerates the simulator's tables in docs/delivery.md.
delivery:
	$(GO) run ./internal/sim/delivery docs/delivery.md

# Regenerate the tables and plots of docs/protocols.md, and of docs/krp.md.
protocols krp:
	$(GO) run ./internal/sim/compare docs $@

# Regenerates the tables of docs/aodv.md, which needs Debian's package ns2, or of docs/kspr.md.
aodv kspr:
	$(GO) run ./internal/sim/baseline docs/$@.md

# Regenerates the simulator's table in docs/security.md.
keycost:
	$(GO) run ./internal/sim/keycost docs

clean:
	rm -rf bin dist
