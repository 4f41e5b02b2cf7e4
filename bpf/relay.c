//go:build ignore

// The kernel path. It sees each data frame that names this node as its forwarder, sends it on if
// the router has leased its flow, and either way leaves it in a ring for the daemon. Acks take
// the ring too, so that they stay in order with the frames that they acknowledge.
// proto/wire has the layouts, and relay_test.go checks that this program writes the same bytes as the router.
#include "kernel.h"

#define TC_ACT_UNSPEC (-1)
#define TC_ACT_SHOT 2 // tcx takes TC_ACT_STOLEN to mean "pass"
#define PACKET_HOST 0

#define MAX_FRAME 1500
#define SMALL_FRAME 240
#define DATA_FRAME 0xBEC00100 // the magic, the version and the type
#define ACK_FRAME 0xBEC00102
#define MIN_ACK 60
#define AFTER_KIND 0xABA2BE4B // a CRC's register when DATA_FRAME has passed through it
#define GREEDY 1
#define COMMUNICATION 2
#define REGULAR 3
#define TRAILER_MARK 0x40
#define ACK_WANTED 0x01
#define HOP_LIMIT 0x0FFF
#define SERVICE_TRACE 3
#define SERVICE_ROUTING 5
#define COURSE_OPTION 0x0208 // its kind and length
#define BARE_WORDS 4         // the length of a trailer without options
#define COURSE_WORDS 7       // and with that one
#define ANYWHERE 0x4C189680  // 4e7 as a float

#define MAX_LEASES 64
#define MAX_UNREAD 1000000000 // nanoseconds; if a record stays unread for longer, the daemon is taken to be dead

struct ethernet {
	__u8 to[6], from[6];
	__be16 type;
};

struct location {
	__be64 lon, lat;
	__be32 accuracy, time;
} __attribute__((packed));

struct header {
	__be32 kind;
	__be64 source;
	struct location origin;
	__be32 speed, bearing;
	__be64 destination;
	struct location target;
	__be64 forwarder;
	__u8 mode;
	__be16 length;
	__u8 class;
	__be32 crc;
} __attribute__((packed, aligned(4)));

struct trailer {
	__u8 flags, words;
	__be16 hops; // and the service
	__be32 ports, sequence;
	__be16 option, rest[7];
};

// A frame is the parts of one that the program reads and rewrites.
struct frame {
	__u16 padding; // puts the header on a word
	struct ethernet ethernet;
	struct header header;
	struct trailer trailer;
	__be32 crc; // the trailer's
};

// A flow is two IDs as the header has them.
struct flow {
	__u64 source, destination;
};

// A span is the floats, of one sign, whose bits are from min to max.
struct span {
	__u64 min, max;
};

struct lease {
	__u64 via, until;
	struct span lat, lon;
	__u32 sequence; // the latest that has come
	__u32 change;   // what the new forwarder does to the header's CRC
};

// A record in the ring is this, and then the frame as it arrived.
struct record {
	__u8 from[6], to[6]; // to is zero unless the frame was relayed
	__u16 length;
	__u8 blocks; // 1 if the frame is counted in shared_state.handed
	__u8 padding;
};

// The shared state is memory that the daemon maps too. Its counters wrap.
struct shared_state {
	__u64 unread;          // when the first record came that the daemon has not looked for, or zero
	__u32 woken; // a wake-up frame has been sent since the daemon last read
	__u32 handed, handled; // transit frames left to the daemon, and those that it has sent on
	__u32 relayed, limit;  // frames relayed, and how far that may go
	__u32 watched; // the daemon is polling the ring, and needs no wake-up
	__u32 ran, refused;     // since the daemon last looked, the program has run; the ring has refused a frame
};

// Set before loading: this node's ID as the header has it, and the frames' EtherType.
volatile const __u64 self;
volatile const __u16 ether_type;

// The CRC of each byte alone, and then with one to seven zeros after it.
volatile const __u32 crc_tables[8][256];

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC); // so an entry never changes under its reader
	__uint(max_entries, MAX_LEASES);
	__type(key, struct flow);
	__type(value, struct lease);
} leases SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct shared_state);
} states SEC(".maps");

// The current frame is kept in a map. On the stack, Linux 6.1 rejects a write to part of a word unless
// the loader has CAP_PERFMON.
struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct frame);
} frames SEC(".maps");

struct ring {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, 2 << 20); // 1,370 full frames
};

// The one ring is in an array so that the daemon can replace it. renew.go says why.
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
	__uint(max_entries, 1);
	__type(key, __u32);
	__array(values, struct ring);
} rings SEC(".maps");

// crc_byte is the CRC of a byte that so many zeros follow.
static __always_inline __u32 crc_byte(__u8 byte, __u32 zeros)
{
	return crc_tables[zeros][byte];
}

// crc_pair carries a CRC over two words. It is not inlined, so the verifier walks it once.
__noinline __u32 crc_pair(__u32 crc, __be32 first, __be32 second)
{
	__u32 a = crc ^ __builtin_bswap32(bpf_ntohl(first)), b = __builtin_bswap32(bpf_ntohl(second));

	return crc_byte(a, 7) ^ crc_byte(a >> 8, 6) ^ crc_byte(a >> 16, 5) ^ crc_byte(a >> 24, 4) ^
	       crc_byte(b, 3) ^ crc_byte(b >> 8, 2) ^ crc_byte(b >> 16, 1) ^ crc_byte(b >> 24, 0);
}

// crc_is_valid checks a header's CRC, whose own field counts as zero. The words are an odd number, and
// the first is known, so it is in AFTER_KIND.
static __always_inline int crc_is_valid(const struct header *h)
{
	const __be32 *words = (const __be32 *)h;
	const int last = sizeof *h / 4 - 1;
	__u32 crc = AFTER_KIND;

#pragma unroll
	for (int i = 1; i < last; i += 2)
		crc = crc_pair(crc, words[i], i + 1 < last ? words[i + 1] : 0);
	return ~crc == bpf_ntohl(h->crc);
}

// crc_change is what a change to a trailer's first word does to its CRC. A CRC is linear, so that is
// the CRC of the change, from a register of zero, which a zero in front leaves as it is.
static __always_inline __u32 crc_change(__be32 change, int words)
{
	if (words == BARE_WORDS)
		return crc_pair(crc_pair(0, change, 0), 0, 0);
	return crc_pair(crc_pair(crc_pair(crc_pair(0, 0, change), 0, 0), 0, 0), 0, 0);
}

static __always_inline int within(__be64 value, const struct span *s)
{
	return bpf_be64_to_cpu(value) >= s->min && bpf_be64_to_cpu(value) <= s->max;
}

// is_plain reports whether the router would change nothing in a frame but what rewrite does.
static __always_inline int is_plain(const struct header *h, const struct trailer *t)
{
	__u16 service = bpf_ntohs(t->hops) >> 12;

	return h->mode == GREEDY && (h->class == COMMUNICATION || h->class == REGULAR) &&
	       bpf_ntohl(h->target.accuracy) < ANYWHERE && (t->flags & ~ACK_WANTED) == TRAILER_MARK &&
	       (bpf_ntohs(t->hops) & HOP_LIMIT) > 0 && service != SERVICE_TRACE && service != SERVICE_ROUTING &&
	       (t->words == BARE_WORDS || t->option == bpf_htons(COURSE_OPTION));
}

// load_trailer fails unless the frame ends with a trailer of one of the two usual sizes.
static __always_inline int load_trailer(struct __sk_buff *skb, __u32 at, struct trailer *t)
{
	if (skb->len == at + 4 * BARE_WORDS)
		return bpf_skb_load_bytes(skb, at, t, 4 * BARE_WORDS) || t->words != BARE_WORDS;
	return skb->len != at + 4 * COURSE_WORDS || bpf_skb_load_bytes(skb, at, t, 4 * COURSE_WORDS) || t->words != COURSE_WORDS;
}

// lease_for is the lease that covers a frame, or null. A frame that is no later than the last of its
// flow may be a copy or in a loop, and only the router can tell.
static __always_inline const struct lease *lease_for(const struct header *h, const struct trailer *t, __u64 now)
{
	struct flow flow = {bpf_be64_to_cpu(h->source), bpf_be64_to_cpu(h->destination)};
	struct lease *lease = bpf_map_lookup_elem(&leases, &flow);

	if (!lease || (__s32)(bpf_ntohl(t->sequence) - lease->sequence) <= 0 || !crc_is_valid(h))
		return NULL;
	lease->sequence = bpf_ntohl(t->sequence);
	return now < lease->until && within(h->target.lat, &lease->lat) && within(h->target.lon, &lease->lon) ? lease : NULL;
}

// may_relay reports whether a frame may leave now: it would pass none that waits in the daemon,
// and the link has room.
static __always_inline int may_relay(const volatile struct shared_state *shared)
{
	return shared->handed == shared->handled && (__s32)(shared->limit - shared->relayed) > 0;
}

// rewrite addresses a frame to its next hop. It adjusts the CRCs without recomputing them, so a
// damaged payload still fails its check.
static __always_inline int rewrite(struct __sk_buff *skb, struct frame *f, __u32 at, const struct lease *lease)
{
	struct trailer *t = &f->trailer;
	__be32 *first = (__be32 *)t, before = *first;

	__builtin_memcpy(f->ethernet.from, &f->header.forwarder, 6);
	f->header.forwarder = bpf_cpu_to_be64(lease->via);
	__builtin_memcpy(f->ethernet.to, &f->header.forwarder, 6);
	f->header.crc ^= bpf_htonl(lease->change);
	skb->priority = 256 + (f->header.class == COMMUNICATION ? 5 : 0); // as l2/link gives its own frames

	t->flags |= ACK_WANTED;
	t->hops = bpf_htons(bpf_ntohs(t->hops) - 1);
	if (bpf_skb_load_bytes(skb, skb->len - 4, &f->crc, 4))
		return 1;
	f->crc ^= bpf_htonl(crc_change(before ^ *first, t->words));

	return bpf_skb_store_bytes(skb, 0, &f->ethernet, sizeof f->ethernet + sizeof f->header, 0) ||
	       bpf_skb_store_bytes(skb, at, first, 4, 0) || bpf_skb_store_bytes(skb, skb->len - 4, &f->crc, 4, 0);
}

// reserve begins a record with a copy of the frame. The verifier needs its size to be a constant, so it has one of two.
static __always_inline struct record *reserve(struct __sk_buff *skb, const struct ethernet *e)
{
	__u32 zero = 0;
	struct ring *ring = bpf_map_lookup_elem(&rings, &zero);
	__u64 length = skb->len - sizeof *e, room = length <= SMALL_FRAME ? SMALL_FRAME : MAX_FRAME;

	if (!ring)
		return NULL;
	struct record *record = bpf_ringbuf_reserve(ring, sizeof *record + room, 0);
	if (!record)
		return NULL;
	*record = (struct record){.length = length};
	__builtin_memcpy(record->from, e->from, 6);
	// Linux 6.1 must see both bounds on the register that is passed, whatever the compiler knows.
	length--;
	asm volatile("" : "+r"(length));
	if (length < room)
		bpf_skb_load_bytes(skb, sizeof *e, record + 1, length + 1);
	return record;
}

// wake_daemon turns the frame into a wake-up for the daemon's socket: an Ack from an address that no node has.
static __always_inline int wake_daemon(struct __sk_buff *skb, volatile struct shared_state *shared, struct frame *f)
{
	if (shared->woken)
		return TC_ACT_SHOT;
	shared->woken = 1;
	__builtin_memset(f->ethernet.from, 0xFF, 6);
	f->header.kind = bpf_htonl(ACK_FRAME);
	bpf_skb_store_bytes(skb, 0, &f->ethernet, sizeof f->ethernet + sizeof f->header.kind, 0);
	return TC_ACT_UNSPEC;
}

// handle_data deals with a data frame whose forwarder is this node, and finishes its record. The checks
// come after the copy because they can run while that waits for memory.
static __always_inline int handle_data(struct __sk_buff *skb, volatile struct shared_state *shared, struct frame *f, struct record *record, __u64 now)
{
	const struct lease *lease = NULL;
	__u32 at = sizeof f->ethernet + sizeof f->header + bpf_ntohs(f->header.length);
	int transit = bpf_be64_to_cpu(f->header.destination) != self;

	if (transit && !load_trailer(skb, at, &f->trailer) && is_plain(&f->header, &f->trailer))
		lease = lease_for(&f->header, &f->trailer, now);
	if (!lease || !may_relay(shared)) {
		record->blocks = transit;
		__sync_fetch_and_add(&shared->handed, transit);
		bpf_ringbuf_submit(record, BPF_RB_NO_WAKEUP);
		return wake_daemon(skb, shared, f);
	}

	int failed = rewrite(skb, f, at, lease);
	__builtin_memcpy(record->to, f->ethernet.to, 6);
	__sync_fetch_and_add(&shared->relayed, 1);
	bpf_ringbuf_submit(record, BPF_RB_NO_WAKEUP);
	if (failed) // the router will miss the Ack, and send its copy
		return wake_daemon(skb, shared, f);
	if (shared->watched || shared->woken)
		return bpf_redirect(skb->ifindex, 0);
	bpf_clone_redirect(skb, skb->ifindex, 0);
	return wake_daemon(skb, shared, f);
}

// is_ours loads the start of a frame, and reports whether it is an Ack, or data that this node is to forward.
static __always_inline int is_ours(struct __sk_buff *skb, struct frame *f)
{
	if (skb->protocol != bpf_htons(ether_type) || skb->pkt_type != PACKET_HOST || skb->vlan_present ||
	    skb->len < sizeof f->ethernet + MIN_ACK || skb->len > sizeof f->ethernet + MAX_FRAME ||
	    bpf_skb_load_bytes(skb, 0, &f->ethernet, sizeof f->ethernet + sizeof f->header.kind))
		return 0;
	if (f->header.kind != bpf_htonl(DATA_FRAME))
		return f->header.kind == bpf_htonl(ACK_FRAME);
	return !bpf_skb_load_bytes(skb, sizeof f->ethernet, &f->header, sizeof f->header) && bpf_be64_to_cpu(f->header.forwarder) == self;
}

SEC("tc")
int relay(struct __sk_buff *skb)
{
	__u32 zero = 0;
	struct frame *f = bpf_map_lookup_elem(&frames, &zero);
	volatile struct shared_state *shared = bpf_map_lookup_elem(&states, &zero);

	if (!f || !shared)
		return TC_ACT_UNSPEC;
	if (!shared->ran)
		shared->ran = 1;
	if (!is_ours(skb, f))
		return TC_ACT_UNSPEC;
	__u64 now = bpf_ktime_get_ns(), unread = shared->unread;
	if (unread && (__s64)(now - unread) > MAX_UNREAD) // a tc filter outlives its daemon, and must not take the next one's frames
		return TC_ACT_UNSPEC;
	if (!unread)
		shared->unread = now;

	struct record *record = reserve(skb, &f->ethernet);
	if (!record) { // the socket takes the frame
		shared->refused = 1;
		return TC_ACT_UNSPEC;
	}
	if (f->header.kind == bpf_htonl(DATA_FRAME))
		return handle_data(skb, shared, f, record, now);
	bpf_ringbuf_submit(record, BPF_RB_NO_WAKEUP);
	return shared->watched ? TC_ACT_SHOT : wake_daemon(skb, shared, f);
}
