//go:build ignore

// The socket filter drops the frames that the daemon would only discard. classic.go makes the same
// decisions, and filter_test.go checks that the two agree.
#include "kernel.h"

#define MAGIC 0xBEC0
#define VERSION 1
#define TYPE_DATA 0
#define MIN_FRAME 52
#define MIN_DATA 92
#define FORWARDER_AT 76
#define FLOOD 0xFFFFFFFFFFFF0000ULL
#define PACKET_OTHERHOST 3
#define PACKET_LOOPBACK 5

// The order is that of Drops in filter.go.
enum cause { LOOPED, SHORT, BAD_MAGIC, BAD_VERSION, NOT_FOR_US, CAUSES };

// Set before loading: this node's ID as the header has it, and the bytes that precede a frame.
volatile const __u64 self;
volatile const __u32 offset;

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, CAUSES);
	__type(key, __u32);
	__type(value, __u64);
} drops SEC(".maps");

static __always_inline int drop(__u32 cause)
{
	__u64 *count = bpf_map_lookup_elem(&drops, &cause);
	if (count)
		__sync_fetch_and_add(count, 1);
	return 0;
}

SEC("socket")
int filter(struct __sk_buff *skb)
{
	// These are initialised because, without CAP_PERFMON, Linux 7.3's verifier does not trust a helper to fill them.
	struct {
		__be16 magic;
		__u8 version, type;
	} head = {};
	__be64 forwarder = 0;

	if (skb->pkt_type == PACKET_LOOPBACK)
		return drop(LOOPED);
	if (skb->len < offset + MIN_FRAME || bpf_skb_load_bytes(skb, offset, &head, sizeof head))
		return drop(SHORT);
	if (head.magic != bpf_htons(MAGIC))
		return drop(BAD_MAGIC);
	if (head.version != VERSION)
		return drop(BAD_VERSION);
	// A card normally filters out frames for other addresses. A veth does not, nor does a card in promiscuous mode.
	if (skb->pkt_type == PACKET_OTHERHOST)
		return drop(NOT_FOR_US);
	if (head.type != TYPE_DATA)
		return skb->len;

	if (skb->len < offset + MIN_DATA || bpf_skb_load_bytes(skb, offset + FORWARDER_AT, &forwarder, sizeof forwarder))
		return drop(SHORT);
	if (bpf_be64_to_cpu(forwarder) != self && bpf_be64_to_cpu(forwarder) != FLOOD)
		return drop(NOT_FOR_US);
	return skb->len;
}
