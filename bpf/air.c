//go:build ignore

// The lab's radio medium. It runs where each radio's veth enters the hub, and copies the frame to the radios in range.
#include "kernel.h"

#define MAX_RADIOS 250
#define FIRST_PORT 1000 // radio n is behind the hub's interface FIRST_PORT + n
#define TC_ACT_STOLEN 4

struct radio {
	__s64 x, y, z; // millimetres
	__u64 on;
};

struct usage {
	__u64 frames, bytes;
};

// Set before loading. The radios are numbered from 1 to count.
volatile const __u32 count;
volatile const __s64 range; // millimetres, at most 2^30, so three squares add up without overflow
volatile const __u32 loss;  // the chance that a receiver misses a frame, out of 2^32

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, MAX_RADIOS + 1);
	__type(key, __u32);
	__type(value, struct radio);
} radios SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, MAX_RADIOS + 1);
	__type(key, __u32);
	__type(value, struct usage);
} sent SEC(".maps");

static __always_inline int in_range(const struct radio *a, const struct radio *b)
{
	__s64 x = a->x - b->x, y = a->y - b->y, z = a->z - b->z, r = range;

	if (x > r || x < -r || y > r || y < -r || z > r || z < -r)
		return 0;
	return x * x + y * y + z * z <= r * r;
}

// carry is not inlined, so the verifier walks it once and not once for each radio.
__noinline int carry(struct __sk_buff *skb, __u32 sender, __u32 receiver)
{
	struct radio *from = bpf_map_lookup_elem(&radios, &sender), *to = bpf_map_lookup_elem(&radios, &receiver);

	if (!from || !to || sender == receiver || !to->on || !in_range(from, to) || bpf_get_prandom_u32() < loss)
		return 0;
	return bpf_clone_redirect(skb, FIRST_PORT + receiver, 0);
}

SEC("tc")
int air(struct __sk_buff *skb)
{
	__u32 sender = skb->ifindex - FIRST_PORT;
	struct radio *from = bpf_map_lookup_elem(&radios, &sender);
	struct usage *usage = bpf_map_lookup_elem(&sent, &sender);
	__u8 to[6];

	if (!from || !usage || !from->on || bpf_skb_load_bytes(skb, 0, to, sizeof to))
		return TC_ACT_STOLEN;
	__sync_fetch_and_add(&usage->frames, 1);
	__sync_fetch_and_add(&usage->bytes, skb->len);

	// Radio n has the address 02:00:00:00:00:n, and only that radio would accept a frame sent to it.
	if (to[0] == 2 && !(to[1] | to[2] | to[3] | to[4])) {
		carry(skb, sender, to[5]);
		return TC_ACT_STOLEN;
	}
	for (__u32 receiver = 1; receiver <= count && receiver <= MAX_RADIOS; receiver++)
		carry(skb, sender, receiver);
	return TC_ACT_STOLEN;
}
