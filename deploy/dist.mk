# Releases, and the tests on ARM. The Makefile includes this.
ARCHS ?= amd64 arm64 armv7

.PHONY: dist test-arm test-32 test-armhf-kernel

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

# Runs tests as ARM programs, under qemu-user-static. That is slow, and passes neither eBPF nor new namespaces
# to the kernel, so these are the packages whose bytes, arithmetic or plain system calls could differ there.
ARM_PACKAGES ?= ./proto ./proto/geo ./proto/wire ./proto/seal ./l2 ./l2/internal/offload ./internal/vehicle/position
test-arm: test-on-arm64 test-on-armv7

# One test that is skipped needs the host's gpsd. The other needs an interrupted ppoll to clear its events, and QEMU's does not.
test-on-%:
	CGO_ENABLED=0 $(go_$*) $(GO) test -trimpath -vet=off -exec $(qemu_$*) \
		-skip 'TestRealGPSD|TestEachWayOfWaiting' $(TESTFLAGS) $(ARM_PACKAGES)

# Runs the tests of the data path and of the protocols' frames as 32-bit programs on this x86-64 kernel, much as a board
# may run armv7 on arm64. They run at full speed, with eBPF and namespaces.
test-32:
	CGO_ENABLED=0 GOARCH=386 $(TEST_AS_ROOT) -trimpath -vet=off $(TESTFLAGS) \
		./bpf ./l2/... ./nic ./proto/wire ./proto/seal ./proto/hlmp ./proto/reliable ./proto/internal/...

# Runs the kernel path's tests on a 32-bit ARM kernel in QEMU. This one stalls a ring buffer after 4 GiB.
ARMHF_KERNEL ?= 6.1.0-50-armmp
test-armhf-kernel:
	CGO_ENABLED=0 $(go_armv7) $(GO) test -trimpath -vet=off -count=1 -p 1 -v -exec '$(CURDIR)/.ci/on-armhf $(ARMHF_KERNEL)' \
		-run 'Ring|KernelPath|TheKernel[ALR]' $(TESTFLAGS) ./bpf ./l2/link
