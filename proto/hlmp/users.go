package hlmp

import (
	"cmp"
	"slices"
	"time"

	"github.com/kimononet/kimono/proto"
)

const (
	maxUsers = 512

	// A user's score loses one in each of its intervals, and gains with each I'm Alive (§III.D.4).
	// The bounds of the grades are those of the authors' library.
	maxScore, scoreGain     = 25, 5
	lowScore, criticalScore = 15, 5

	defaultOverload = 10 // messages a second
)

// A grade is a signal quality or a traffic state.
type grade uint8

const (
	normal   grade = iota
	degraded       // a low signal, or an overloaded node
	critical
)

// users is the MANET graph: every other node, with what it last said.
type users struct {
	all     []*user // in order of ID
	byID    map[proto.ID]*user
	room    int  // for more neighbours in this node's I'm Alive
	alives  uint // counts the I'm Alive messages of others
	sweepAt proto.Time
}

type user struct {
	id  proto.ID
	end end
	alive

	heardAt  proto.Time // by any path
	zeroAt   proto.Time // when its score will be zero
	signal   grade
	repeated bool // it has been heard more than once
	clashed  bool // the host knows that it has one of this node's addresses

	link link
	path path
}

func newUsers() users { return users{byID: map[proto.ID]*user{}} }

func (u *user) score(now proto.Time) int {
	return int((u.zeroAt.Sub(now)+2*u.interval-1)/u.interval) - 1
}

// receiveAlive takes an I'm Alive that is new to this node (Algorithm 3).
func (r *router) receiveAlive(m *message, direct bool) error {
	if err := r.heard.parse(m); err != nil {
		return err
	}
	u := r.users.byID[m.sender.node()]
	if u != nil {
		u.repeated = true
	} else if u = r.admit(m.sender.node()); u == nil {
		return proto.TableFull
	}
	if !u.equal(&r.heard) {
		if direct && len(r.heard.arcs) == 0 { // it has just started, and waits to learn who hears it
			r.announce(r.timeUnit / 4)
		}
		u.alive, r.heard = r.heard, u.alive
		r.graphChanged()
	}
	u.end, u.heardAt = m.sender, r.now
	full := r.now.Add(maxScore * u.interval)
	if u.zeroAt = min(u.zeroAt.Add(scoreGain*u.interval), full); !u.repeated {
		u.zeroAt = full
	}
	r.users.alives++
	if u.link.sample(r.now, direct, u.interval); direct {
		r.hear(u)
	}
	r.review(u)
	r.checkUser(u)
	return nil
}

// admit adds a user. In a full table it takes the place of the oldest that was heard only once, if there is one.
func (r *router) admit(id proto.ID) *user {
	t := &r.users
	if len(t.all) == maxUsers {
		var oldest *user
		for _, u := range t.all {
			if !u.repeated && (oldest == nil || u.heardAt < oldest.heardAt) {
				oldest = u
			}
		}
		if oldest == nil {
			return nil
		}
		r.forget(oldest)
	}
	u := &user{id: id}
	t.all, t.byID[id] = slices.Insert(t.all, t.index(id), u), u
	r.out.Notify(proto.Event{Kind: proto.Joined, Node: id})
	return u
}

func (r *router) forget(u *user) {
	t, i := &r.users, r.users.index(u.id)
	r.setListed(u, false)
	t.all = slices.Delete(t.all, i, i+1)
	delete(t.byID, u.id)
	r.graphChanged()
	r.out.Notify(proto.Event{Kind: proto.Left, Node: u.id})
}

func (t *users) index(id proto.ID) int {
	i, _ := slices.BinarySearchFunc(t.all, id, func(u *user, id proto.ID) int { return cmp.Compare(u.id, id) })
	return i
}

// sweep expires silent users, regrades the rest, and measures the traffic.
func (r *router) sweep() {
	t := &r.users
	if r.now < t.sweepAt {
		return
	}
	t.sweepAt = r.now.Add(r.timeUnit / 8)
	for i := len(t.all) - 1; i >= 0; i-- {
		if u := t.all[i]; r.now.Sub(u.zeroAt) >= u.interval { // its score is below zero
			r.forget(u)
		} else {
			r.review(u)
		}
	}
	r.measureTraffic()
}

// review grades a user's signal, and decides whether it is a neighbour.
func (r *router) review(u *user) {
	signal := normal
	switch score := u.score(r.now); {
	case score <= criticalScore:
		signal = critical
	case score <= lowScore:
		signal = degraded
	}
	if signal != u.signal {
		u.signal = signal
		r.graphChanged()
	}
	r.setListed(u, r.linkWorks(u))
}

// traffic counts the unicast messages that reach this node (§III.D.5).
type traffic struct {
	overload int // above this many a second the node is overloaded, and above twice as many critical
	count    int
	since    proto.Time
}

func (r *router) measureTraffic() {
	t := &r.traffic
	elapsed := r.now.Sub(t.since)
	if elapsed < time.Second {
		return
	}
	switch rate := float64(t.count) / elapsed.Seconds(); {
	case rate > float64(2*t.overload):
		r.self.traffic = critical
	case rate > float64(t.overload):
		r.self.traffic = degraded
	default:
		r.self.traffic = normal
	}
	t.count, t.since = 0, r.now
}
