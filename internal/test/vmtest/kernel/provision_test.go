package kernel_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// A Raspberry Pi's boot partition is FAT, which has no links and no modes.
func testProvisionOnFAT(t *testing.T) {
	host, root, dir := &radio{T: t}, t.TempDir(), t.TempDir()
	boot, wants := root+"/boot/firmware", root+"/etc/systemd/system/multi-user.target.wants/kimono.service"
	host.run("mkdir -p "+boot+" "+wants+" "+root+"/lib/systemd", "cp /bin/busybox "+root+"/lib/systemd/systemd",
		"truncate -s 1M "+dir+"/fat", "mkdosfs "+dir+"/fat", "mount -t vfat -o loop "+dir+"/fat "+boot)
	defer host.run("umount " + boot)
	const cmdline = "console=serial0,115200 root=/dev/mmcblk0p2\n"
	check(t, os.WriteFile(boot+"/cmdline.txt", []byte(cmdline), 0o644))
	check(t, os.WriteFile(boot+"/config.txt", nil, 0o644))
	check(t, os.WriteFile(dir+"/kimono.toml", []byte("interface = 'auto'\nposition = 'nmea:/dev/serial0'\n"), 0o644))
	provision := "kimono provision " + root + " --config " + dir + "/kimono.toml"
	wantBoot := func(want string) {
		t.Helper()
		files, _ := filepath.Glob(boot + "/*")
		if got := host.expect("cat "+boot+"/cmdline.txt", 0); got != want || len(files) != 2 {
			t.Errorf("got %q among the files %v, want %q among two", got, files, want)
		}
	}

	host.expect(provision, 1, "is a directory") // at the very last step
	wantBoot(cmdline)
	check(t, os.Remove(wants))
	host.run(provision)
	wantBoot(strings.TrimPrefix(cmdline, "console=serial0,115200 "))
	host.expect("cat "+boot+"/config.txt", 0, "enable_uart=1")
}
