package nic

import (
	"context"
	"fmt"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// The kernel's names for regulatory domains that are no country's.
const (
	worldDomain       = "00"
	intersectedDomain = "98" // what two countries both allow, as when a card or an access point names another
	driverDomain      = "99" // a driver's own rules, which the kernel's country narrows
)

// InCountry reports whether the kernel's regulatory domain is that country's, or an intersection of two countries' rules.
func InCountry(country string) bool {
	w, err := dialWireless()
	if err != nil {
		return false
	}
	defer w.Close()
	return w.inCountry(country)
}

func (w *wireless) inCountry(country string) bool {
	domain := w.domain(nil)
	return domain == country || domain == intersectedDomain
}

// domain is the regulatory domain of the card that the attributes name, or else the kernel's.
func (w *wireless) domain(card attributes) string {
	if answers, _ := w.execute(unix.NL80211_CMD_GET_REG, 0, card); len(answers) > 0 {
		return answers[0].text(unix.NL80211_ATTR_REG_ALPHA2)
	}
	return worldDomain
}

// setCountry changes the regulatory domain of the whole machine. The kernel accepts any two letters,
// looks them up later, and reports no failure, so this waits to see them applied.
func (w *wireless) setCountry(ctx context.Context, country string) error {
	if country == "" || w.domain(nil) == country {
		return nil
	}
	request := attributes{unix.NL80211_ATTR_REG_ALPHA2: []byte(country + "\x00")}
	if _, err := w.execute(unix.NL80211_CMD_REQ_SET_REG, netlink.Acknowledge, request); err != nil {
		return step("setting the country", err)
	}
	timeout := fmt.Errorf("the kernel did not apply the country %s in %v; install or update the package wireless-regdb, and reboot", country, settleTime)
	return await(ctx, timeout, func() (bool, error) { return w.inCountry(country), nil })
}
