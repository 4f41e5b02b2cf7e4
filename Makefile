# A build needs only Go. The lab needs root, which is taken for that command alone:
# sudo would lose Go from the PATH, and leave root's files in the checkout.
GO      ?= go
SUDO    ?= $(if $(filter 0,$(shell id -u)),,sudo)
VERSION ?= $(shell git describe --tags --match 'v*' --dirty 2>/dev/null || echo devel)
COMMIT  ?= $(shell git rev-parse --short HEAD 2>/dev/null || echo unknown)

.PHONY: build api test test-radio fuzz soak mavlink bench memory figures check-figures lint generate demo compare compare-vm paper delivery mission swarm aodv kspr keycost protocols krp clean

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
	$(TEST_AS_ROOT) -v -run '^$$' -bench Soak -benchtime $(SOAKTIME) -timeout 0 ./internal/test/e2e

# Measures MAVLink forwarding: a full serial line, and ten vehicles on the ns-3 air. For another flight: ARGS='-seed 102'
mavlink:
	$(TEST_AS_ROOT) -v -run '^$$' -bench MAVLink -benchtime 1x ./internal/test/e2e $(ARGS)

# Boots Debian's kernel in QEMU, with simulated radios. It fails, and does not skip, if a tool is missing.
test-radio:
	CI=true PATH="$$PATH:/usr/sbin:/sbin" $(GO) test -count=1 -v $(TESTFLAGS) ./internal/test/vmtest/kernel

lint:
	$(GO) tool -modfile=.ci/tools.mod golangci-lint run

# Fails if a Go program that was written for the last release might no longer build.
# internal/test/released guards that release's other promises, and names its commit too.
RELEASE ?= e4108c7
api:
	.ci/api $(RELEASE)

# Rebuilds the eBPF objects, which needs clang 14 and libbpf's headers.
generate:
	$(GO) generate ./...

# demo and compare pass on ARGS. For example: make demo ARGS='--duration 20s'
demo: build
	$(SUDO) bin/kimono lab demo $(ARGS)

compare: build
	$(SUDO) bin/kimono lab compare $(ARGS)

# Compares a small fleet with batman-adv on Debian's kernel in QEMU, without root. It passes on ARGS too.
VM_RIVALS ?= control babeld babeld-fast batman-adv batman-adv-fast
compare-vm:
	CI=true PATH="$$PATH:/usr/sbin:/sbin" $(GO) test -v -run '^$$' -bench Lab -benchtime 1x -timeout 0 ./internal/test/vmtest -args \
		kimono lab compare paper --nodes 10 --area 300x300 --key on --beacon auto --warmup 10s --packets 800 --rate 20 --seed 101 \
		$(VM_RIVALS:%=--against %) $(ARGS)

# Each rewrites the figures that real daemons give. bench needs yggdrasil, and a quiet machine.
bench memory: build
	CGO_ENABLED=0 $(GO) build -trimpath -o bin/figures ./cmd/figures
	$(SUDO) bin/figures $(ARGS) $@

# Each rewrites one page's figures from the simulator, and "figures" rewrites them all. aodv needs Debian's package ns2.
FIGURES = CGO_ENABLED=0 $(GO) run -trimpath ./cmd/figures
paper delivery mission swarm keycost protocols krp kspr aodv:
	$(FIGURES) $@

figures:
	$(FIGURES)

# Fails if one of those is stale, and names the page and its target.
check-figures:
	$(FIGURES) -check

clean:
	rm -rf bin dist
