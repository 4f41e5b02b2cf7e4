//go:build ignore

// The kernel path. It sees each data frame that names this node as its forwarder, sends it on if
// the router has leased its flow, and either way leaves it in a ring for the daemon.
// proto/wire has the layouts, and relay_test.go holds this program to the router's bytes.
#include "kernel.h"

#define TC_ACT_UNSPEC (-1)
#define TC_ACT_SHOT 2 // tcx takes TC_ACT_STOLEN to mean "pass"
#define PACKET_HOST 0

#define MAX_FRAME 1500
#define SMALL_FRAME 240
#define DATA_FRAME 0xBEC00100 // the magic, the version and the type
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
#define ABANDONED 1000000000 // nanoseconds for which a living daemon leaves no bell unanswered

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

struct frame {
	__u16 padding; // puts the header on a word
	struct ethernet ethernet;
	struct header header;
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
	__u32 padding;
};

// A record in the ring is this, and then the frame as it arrived.
struct record {
	__u8 from[6], to[6]; // to is zero unless the frame was relayed
	__u16 length;
	__u8 blocks; // it counts among the board's "handed"
	__u8 padding;
};

// The board is memory that the daemon shares. Its counters wrap.
struct board {
	__u64 rung;            // when the bell rang, until the daemon answers it
	__u32 handed, handled; // transit frames left to the daemon, and those that it has sent on
	__u32 relayed, limit;  // frames relayed, and how far that may go
	__u32 watched;         // the daemon will read the ring soon, bell or no bell
	__u32 overflows;
};

// Set before loading: this node's ID as the header has it, and the frames' EtherType.
volatile const __u64 self;
volatile const __u16 ether_type;

// Four tables of CRC-32. They are a map because to index an array would take CAP_PERFMON.
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 4 * 256);
	__type(key, __u32);
	__type(value, __u32);
} crc_tables SEC(".maps");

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
	__type(value, struct board);
} boards SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, 2 << 20); // 1,370 full frames
} ring SEC(".maps");

// crc_byte is the CRC of a byte that so many zeros follow.
static __always_inline __u32 crc_byte(__u8 byte, __u32 zeros)
{
	__u32 key = 256 * zeros + byte, *crc = bpf_map_lookup_elem(&crc_tables, &key);

	return crc ? *crc : 0;
}

// crc_word is not inlined, so the verifier walks it once.
__noinline __u32 crc_word(__u32 crc, __be32 word)
{
	crc ^= __builtin_bswap32(bpf_ntohl(word));
	return crc_byte(crc, 3) ^ crc_byte(crc >> 8, 2) ^ crc_byte(crc >> 16, 1) ^ crc_byte(crc >> 24, 0);
}

// crc_header carries a CRC over some of a header's words.
static __always_inline __u32 crc_header(__u32 crc, const struct header *h, int from, int to)
{
#pragma unroll
	for (int at = from; at < to; at += 4)
		crc = crc_word(crc, *(const __be32 *)((const char *)h + at));
	return crc;
}

// crc_start is the CRC of the part of a header that a relay leaves alone.
static __always_inline __u32 crc_start(const struct header *h)
{
	return crc_header(~0U, h, 0, __builtin_offsetof(struct header, forwarder));
}

static __always_inline __be32 crc_finish(__u32 start, const struct header *h)
{
	start = crc_header(start, h, __builtin_offsetof(struct header, forwarder), __builtin_offsetof(struct header, crc));
	return bpf_htonl(~crc_word(start, 0));
}

static __always_inline int within(__be64 value, const struct span *s)
{
	return bpf_be64_to_cpu(value) >= s->min && bpf_be64_to_cpu(value) <= s->max;
}

// is_plain reports whether the router would change nothing in a frame but what send_on does.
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

// next_hop is the ID to which the router has leased this frame, or zero. A frame that is no later
// than the last of its flow may be a copy or in a loop, and only the router can tell.
static __always_inline __u64 next_hop(const struct header *h, const struct trailer *t, __u64 now)
{
	struct flow flow = {bpf_be64_to_cpu(h->source), bpf_be64_to_cpu(h->destination)};
	struct lease *lease = bpf_map_lookup_elem(&leases, &flow);

	if (!lease || (__s32)(bpf_ntohl(t->sequence) - lease->sequence) <= 0)
		return 0;
	lease->sequence = bpf_ntohl(t->sequence);
	return now < lease->until && within(h->target.lat, &lease->lat) && within(h->target.lon, &lease->lon) ? lease->via : 0;
}

// is_clear reports whether a frame may leave now: it would pass none that waits in the daemon,
// and the link has room.
static __always_inline int is_clear(const volatile struct board *board)
{
	return board->handed == board->handled && (__s32)(board->limit - board->relayed) > 0;
}

// send_on rewrites a frame for its next hop. A CRC is linear, so the trailer's takes the CRC of the
// change, and a payload that was damaged stays so for all to see.
static __always_inline int send_on(struct __sk_buff *skb, struct frame *f, __u32 crc, struct trailer *t, __u32 at, __be64 via)
{
	__be32 *first = (__be32 *)t, before = *first, trailer_crc;

	__builtin_memcpy(f->ethernet.from, &f->header.forwarder, 6);
	__builtin_memcpy(f->ethernet.to, &via, 6);
	f->header.forwarder = via;
	f->header.crc = crc_finish(crc, &f->header);
	skb->priority = 256 + (f->header.class == COMMUNICATION ? 5 : 0); // as l2/link gives its own frames

	t->flags |= ACK_WANTED;
	t->hops = bpf_htons(bpf_ntohs(t->hops) - 1);
	crc = crc_word(0, before ^ *first);
	for (int word = 1; word < COURSE_WORDS && word < t->words; word++)
		crc = crc_word(crc, 0);
	if (bpf_skb_load_bytes(skb, skb->len - 4, &trailer_crc, 4))
		return 1;
	trailer_crc ^= bpf_htonl(crc);

	return bpf_skb_store_bytes(skb, 0, &f->ethernet, sizeof f->ethernet + sizeof f->header, 0) ||
	       bpf_skb_store_bytes(skb, at, first, 4, 0) || bpf_skb_store_bytes(skb, skb->len - 4, &trailer_crc, 4, 0);
}

// keep copies a frame of at most room bytes into the ring.
static __always_inline int keep(struct __sk_buff *skb, const struct record *record, __u64 length, const __u64 room)
{
	struct record *kept = bpf_ringbuf_reserve(&ring, sizeof *record + room, 0);

	if (!kept)
		return 0;
	*kept = *record;
	// Linux 6.1 must see both bounds on the register that is passed, whatever the compiler knows.
	length--;
	asm volatile("" : "+r"(length));
	if (length < room)
		bpf_skb_load_bytes(skb, sizeof(struct ethernet), kept + 1, length + 1);
	bpf_ringbuf_submit(kept, BPF_RB_NO_WAKEUP);
	return 1;
}

// ring_bell passes the frame up to the daemon's socket, from an address that no node has.
static __always_inline int ring_bell(struct __sk_buff *skb, volatile struct board *board, struct frame *f, __u64 now)
{
	board->rung = now;
	__builtin_memset(f->ethernet.from, 0xFF, 6);
	f->header.forwarder = bpf_cpu_to_be64(self);
	bpf_skb_store_bytes(skb, 0, &f->ethernet, sizeof f->ethernet + sizeof f->header, 0);
	return TC_ACT_UNSPEC;
}

SEC("tc")
int relay(struct __sk_buff *skb)
{
	struct frame f;
	struct trailer t = {};
	struct record record = {};
	__u32 zero = 0, crc = 0;
	__be64 via = 0;

	if (skb->protocol != bpf_htons(ether_type) || skb->pkt_type != PACKET_HOST || skb->vlan_present ||
	    skb->len > sizeof f.ethernet + MAX_FRAME || bpf_skb_load_bytes(skb, 0, &f.ethernet, sizeof f.ethernet + sizeof f.header) ||
	    f.header.kind != bpf_htonl(DATA_FRAME) || bpf_be64_to_cpu(f.header.forwarder) != self)
		return TC_ACT_UNSPEC;

	volatile struct board *board = bpf_map_lookup_elem(&boards, &zero);
	__u64 now = bpf_ktime_get_ns();
	if (!board)
		return TC_ACT_UNSPEC;
	__u64 rung = board->rung;
	if (rung && (__s64)(now - rung) > ABANDONED) // a filter outlives its daemon, and must not deafen the next
		return TC_ACT_UNSPEC;

	__u32 at = sizeof f.ethernet + sizeof f.header + bpf_ntohs(f.header.length);
	int transit = bpf_be64_to_cpu(f.header.destination) != self;
	if (transit && !load_trailer(skb, at, &t) && is_plain(&f.header, &t)) {
		crc = crc_start(&f.header);
		if (crc_finish(crc, &f.header) == f.header.crc)
			via = bpf_cpu_to_be64(next_hop(&f.header, &t, now));
	}
	if (!is_clear(board))
		via = 0;

	__builtin_memcpy(record.from, f.ethernet.from, 6);
	__builtin_memcpy(record.to, &via, 6);
	record.length = skb->len - sizeof f.ethernet;
	record.blocks = transit && !via;
	if (!(record.length <= SMALL_FRAME ? keep(skb, &record, record.length, SMALL_FRAME) : keep(skb, &record, record.length, MAX_FRAME))) {
		__sync_fetch_and_add(&board->overflows, 1);
		return board->rung ? TC_ACT_SHOT : ring_bell(skb, board, &f, now);
	}
	if (record.blocks)
		__sync_fetch_and_add(&board->handed, 1);
	if (!via)
		return board->rung ? TC_ACT_SHOT : ring_bell(skb, board, &f, now);

	__sync_fetch_and_add(&board->relayed, 1);
	if (send_on(skb, &f, crc, &t, at, via))
		return TC_ACT_SHOT; // the router will miss the Ack, and send its copy
	if (board->watched || board->rung)
		return bpf_redirect(skb->ifindex, 0);
	bpf_clone_redirect(skb, skb->ifindex, 0);
	return ring_bell(skb, board, &f, now);
}
