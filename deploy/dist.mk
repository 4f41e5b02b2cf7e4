# Releases, and the tests on ARM. The Makefile includes this.
ARCHS ?= amd64 arm64 armv7

.PHONY: dist test-arm test-32

# Each architecture's name in Go, Debian and QEMU.
go_amd64 = GOARCH=amd64
go_arm64 = GOARCH=arm64
go_armv7 = GOARCH=arm GOARM=7
deb_amd64 = amd64
deb_arm64 = arm64
deb_armv7 = armhf
qemu_arm64 = qemu-aarch64-static
qemu_armv7 = qemu-arm-static

# A package's version must rise, for apt to upgrade it. Without a tag, the number of commits does.
DEB_VERSION ?= $(if $(filter v%,$(VERSION)),$(subst -,+,$(VERSION:v%=%)),0.0.$(shell git rev-list --count HEAD 2>/dev/null || echo 0))

# Static binaries and Debian packages, in dist. For example: make dist ARCHS=arm64
dist: $(ARCHS:%=dist-%)
	rm -r dist/share
	cd dist && sha256sum kimono* >SHA256SUMS

dist-start: build
	rm -rf dist
	bin/kimono manual dist/share

dist-%: dist-start
	$(if $(go_$*),,$(error $* is no architecture: choose from amd64, arm64 and armv7))
	CGO_ENABLED=0 $(go_$*) $(GO) build -trimpath -ldflags '-s $(STAMP)' -o dist/kimono-$* ./cmd/kimono
	deploy/debian/build dist/kimono-$* $(deb_$*) $(DEB_VERSION) dist/share dist

# Runs the tests as ARM programs, under qemu-user-static. That passes neither eBPF nor new
# namespaces to the kernel, so the tests that need those are left out.
ARM_PACKAGES ?= ./proto/... ./l2 ./internal/capture ./internal/control ./internal/daemon ./internal/keyfile \
	./internal/mobility ./internal/position ./internal/protocols ./internal/scenario ./internal/sim/... \
	./internal/textfile ./internal/tomlfile
test-arm: test-on-arm64 test-on-armv7

test-on-%:
	CGO_ENABLED=0 $(go_$*) $(GO) test -trimpath -vet=off -exec $(qemu_$*) -skip TestRealGPSD $(TESTFLAGS) $(ARM_PACKAGES)

# Runs those that need eBPF as 32-bit programs on this x86-64 kernel, much as a board may run armv7 on arm64.
test-32:
	CGO_ENABLED=0 GOARCH=386 $(TEST_AS_ROOT) $(TESTFLAGS) ./bpf ./l2/...
