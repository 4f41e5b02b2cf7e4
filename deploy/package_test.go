package deploy

import (
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/kimononet/kimono/internal/daemon/keyfile"
	"github.com/kimononet/kimono/internal/test/testenv"
	"github.com/kimononet/kimono/internal/vehicle/mavlink"
)

// release fills a directory with the binary, two versions of its package, a configuration and a key.
func release(t *testing.T) string {
	dir, manual := t.TempDir(), t.TempDir()
	write(t, dir+"/kimono", read(t, program(t)), 0o755)
	testenv.Run(t, dir+"/kimono manual "+manual)
	t.Setenv("GZIP_LEVEL", "1")
	for _, version := range []string{"1", "2"} {
		testenv.Run(t, strings.Join([]string{"debian/build", program(t), runtime.GOARCH, version, manual, dir}, " "))
	}
	// The example, but for radios that are no Wi-Fi cards.
	config := strings.NewReplacer(`interface = "auto"`, `interface = "radio*"`, "\nssid", "\n#ssid", "\nfreq", "\n#freq").Replace(example)
	write(t, dir+"/kimono.toml", config, 0o644)
	write(t, dir+"/mesh.key", keyfile.Generate(), 0o600)
	return dir
}

// One board installs the package, and the other is provisioned and boots read-only, with the same files.
func TestTwoBoardsUnderSystemd(t *testing.T) {
	testenv.Root(t)
	testenv.Tool(t, "systemctl")
	testenv.Tool(t, "deb-systemd-helper")
	testenv.Tool(t, "ddsperf")
	files := release(t)
	a := boot(t, files)
	b := boot(t, files, "/mnt/kimono", "provision", "/", "--config", "/mnt/kimono.toml", "--key-file", "/mnt/mesh.key")
	const pingA, pingB, pid = "ping -c1 -W1 10.77.1.10", "ping -c1 -W1 10.77.2.11", "systemctl show -P MainPID kimono"

	for _, board := range []board{a, b} { // Cyclone DDS would prefer this to the mesh
		board.run("ip link add eth0 up type veth; ip link set veth0 up; ip address add 192.168.1.10/24 dev eth0; ip link set lo up")
	}

	t.Log("installing enables the unit, and starts nothing")
	a.run("dpkg -i /mnt/kimono_1_*.deb", "/etc/kimono/mesh.key")
	a.run("systemctl show -p UnitFileState -p ActiveState kimono", "UnitFileState=enabled", "ActiveState=inactive")
	a.run("cmp /etc/kimono/kimono.toml /usr/share/kimono/kimono.toml; dpkg --verify kimono")
	a.run("zcat /usr/share/man/man1/kimono-up.1.gz", "position", "kimono-up")
	a.run("bash -c '. /usr/share/bash-completion/completions/kimono; complete -p kimono'", "__start_kimono")
	if complaints := a.run("systemd-analyze verify --man=no kimono.service kimono-tun.service"); complaints != "" {
		t.Errorf("systemd-analyze: %s", complaints)
	}

	t.Log("the node does not start without its key")
	a.run("! systemctl start kimono")
	a.await("journalctl -u kimono | grep 'copy the mesh.s key there'")
	a.run("systemctl stop kimono")

	t.Log("a card that comes after the boot is found, and a node that has started is ready")
	b.await("journalctl -u kimono | grep 'no interface matches'")
	b.run("! touch /etc/x && ! touch /usr/x && ! touch /var/x", "Read-only")
	a.run("echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6")
	wire(a, b)
	a.run("mkdir -p /dev/pts; mount -t devpts devpts /dev/pts; ln -sf pts/ptmx /dev/ptmx")
	autopilot := testenv.SerialPort(t, "/proc/"+a.pid+"/root", "/dev/serial0")
	a.run("cp /mnt/kimono.toml /mnt/mesh.key /etc/kimono; systemctl start kimono; kimono status",
		"10.77.1.10/16", "fd6b:696d:6f6e::200:0:10a/64", "filter ebpf", "firewall closed")
	a.await(pingB)
	const netAdminNetRawBPF = "CapEff: 0000008000003000"
	b.run("cat /proc/$("+pid+")/status", netAdminNetRawBPF, "NoNewPrivs: 1", "Seccomp: 2")

	t.Log("the sandbox lets the node forward the autopilot's MAVLink")
	testenv.Eventually(t, "frames have gone to the ground", func() bool {
		_, _ = autopilot.Write(mavlink.Frame{System: 1, Component: 1, Message: mavlink.Heartbeat, Payload: make([]byte, 9)}.AppendTo(nil))
		_, err := a.try(`kimono status | grep -A1 udp:10.77.0.1:14550 | grep '; [1-9][0-9]* frames'`)
		return err == nil
	})

	const index, gone = "cat /sys/class/net/kimono0/ifindex", "! ip link show kimono0"
	indices := a.run(index) + " " + b.run(index)

	t.Log("Cyclone DDS uses the mesh, with the package's file")
	write(t, files+"/cyclonedds.xml", a.run("cat /usr/share/kimono/cyclonedds.xml"), 0o644)
	b.run("CYCLONEDDS_URI=file:///mnt/cyclonedds.xml setsid --fork ddsperf -D 600 pong > /dev/null 2>&1")
	const findsB = "CYCLONEDDS_URI=file:///usr/share/kimono/cyclonedds.xml ddsperf -D 0.5 -Qminmatch:1 -Qinitwait:5 -Qroundtrips:1 ping 20Hz size 8kB"
	a.await(findsB)

	t.Log("an upgrade keeps an edited file and a drop-in, and restarts the node")
	a.run(`sed -i 's/^range = 150/range = 321\nsocket-group = "pilots"/' /etc/kimono/kimono.toml
		mkdir /etc/systemd/system/kimono.service.d
		printf '[Service]\nSupplementaryGroups=pilots\n' > /etc/systemd/system/kimono.service.d/group.conf`)
	a.run("dpkg -i /mnt/kimono_2_*.deb < /dev/null; setpriv --reuid 2000 --regid 2000 --clear-groups kimono status", "range 321 m")
	b.await(pingA)

	t.Log("the node returns after a crash, and after it hangs")
	b.run("kill -KILL $(" + pid + ")")
	b.await("journalctl -u kimono | grep status=9/KILL")
	a.await(pingB)
	hung := b.run("kill -STOP $(" + pid + "); " + pid)
	steady := a.run(pid)
	b.await("journalctl -u kimono | grep 'Watchdog timeout'")
	b.await("test $(" + pid + ") != " + hung)
	a.await(pingB)
	if now := a.run(pid); now != steady {
		t.Errorf("the other node's process: got %s, want %s, since it fed its watchdog", now, steady)
	}

	t.Log("the package takes over a provisioned board")
	b.run("mount -o remount,bind,rw /; mount -o remount,bind,rw /usr; dpkg -i /mnt/kimono_2_*.deb < /dev/null; cmp /mnt/kimono.toml /etc/kimono/kimono.toml")
	a.await(pingB)

	t.Log("the TUN devices have outlived all that, and a restart, but not a stop")
	a.run("systemctl restart kimono")
	if now := a.run(index) + " " + b.run(index); now != indices {
		t.Errorf("the devices' indices: got %s, want %s", now, indices)
	}
	a.await(findsB) // which has run all along
	a.run("systemctl stop kimono")
	a.await(gone)

	t.Log("the sandbox lets the node restrict a radio that it cannot close")
	a.run(`kimono nic open; tc qdisc add dev radio0 ingress; echo 0 > /proc/sys/net/ipv4/conf/radio0/rp_filter
		systemctl start kimono; kimono status; ip link show radio0`, "rp_filter stops most IPv4", "[kimono set rp_filter]")

	t.Log("an upgrade leaves a disabled unit so; removing keeps the file, and purging only the key")
	a.run("systemctl disable kimono; dpkg -i /mnt/kimono_2_*.deb; systemctl show -p UnitFileState kimono", "=disabled")
	b.run("systemctl stop kimono; tc filter show dev radio7 ingress; systemctl start kimono", "bpf")
	b.run("dpkg -r kimono; "+gone+" && test -e /etc/kimono/kimono.toml", "radio7 is open to IP again")
	if left := b.run("dpkg -P kimono > /dev/null 2>&1; find /etc /usr/bin /usr/share/man/man1 -path '*kimono*' ! -type d"); left != "/etc/kimono/mesh.key" {
		t.Errorf("after a purge: got\n%s\nwant only the key", left)
	}
}

func TestEveryCommandHasAManPageWithItsFlags(t *testing.T) {
	share := t.TempDir()
	testenv.Run(t, program(t)+" manual "+share)
	help, err := exec.Command(program(t), "up", "--help").Output()
	must(t, err)
	page := strings.ReplaceAll(read(t, share+"/man/man1/kimono-up.1"), `\-`, "-")
	for _, word := range regexp.MustCompile(`--[a-z-]+|\S+\[\S+\]`).FindAllString(string(help), -1) {
		if !strings.Contains(page, word) {
			t.Errorf("kimono-up.1 lacks %s", word)
		}
	}
	for _, name := range []string{"kimono", "kimono-status", "kimono-provision", "kimono-nic-ibss", "kimono-sim-run"} {
		read(t, filepath.Join(share, "man/man1", name+".1"))
	}
}
