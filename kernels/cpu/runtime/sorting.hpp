// A stable sort on all threads.
#pragma once

#include <cstdint>

#include "../../common/types.h"
#include "buffer.hpp"
#include "team.hpp"

namespace spc {

struct Keyed {
    u64 key;
    u32 item;
};

// The items arrive in rising order.
inline void sort_bucket(Keyed* first, Keyed* end, std::vector<Keyed>& spare) {
    const auto before = [](const Keyed& a, const Keyed& b) {
        return a.key < b.key || (a.key == b.key && a.item < b.item);
    };
    const std::size_t n = end - first;
    u64 low = ~0ull, high = 0;
    for (Keyed* at = first; at < end; ++at)
        low = std::min(low, at->key), high = std::max(high, at->key);
    if (n < 2 || low == high) return;
    // Keys are spread evenly within a bucket, so one counting pass leaves only short runs.
    int shift = 0;
    while ((high - low) >> shift >= n) ++shift;
    std::vector<u32> ends(n + 1);
    spare.assign(first, end);
    for (const Keyed& one : spare) ++ends[((one.key - low) >> shift) + 1];
    for (std::size_t run = 0; run < n; ++run) ends[run + 1] += ends[run];
    for (const Keyed& one : spare) first[ends[(one.key - low) >> shift]++] = one;
    for (std::size_t run = 0, start = 0; run < n; start = ends[run++])
        if (ends[run] - start > 1) std::sort(first + start, first + ends[run], before);
}

// Items 0 to n - 1 by rising key_of(item), ties by item.
template <class KeyOf>
Buffer<Keyed> sorted_by(Team& team, std::size_t n, KeyOf key_of) {
    std::size_t n_buckets = 1;
    while (n_buckets < 1024 && n_buckets * 4096 < n) n_buckets *= 2;
    std::vector<u64> sample, bounds(n_buckets);
    for (std::size_t s = 0; n && s < 16 * n_buckets; ++s)
        sample.push_back(key_of(s * n / (16 * n_buckets)));
    std::sort(sample.begin(), sample.end());
    for (std::size_t b = 1; b < n_buckets; ++b) bounds[b] = sample[16 * b];

    const std::size_t step = 1 << 18, n_parts = (n + step - 1) / step;
    Buffer<u16> bucket(n, Unset());
    std::vector<std::size_t> place(n_parts * n_buckets), starts(n_buckets + 1);
    team.spans(n, step, [&](std::size_t first, std::size_t end) {
        for (std::size_t i = first; i < end; ++i) {
            const u64 key = key_of(i);
            std::size_t b = 0;
            for (std::size_t half = n_buckets / 2; half; half /= 2)
                b += half * (bounds[b + half] <= key);
            ++place[first / step * n_buckets + (bucket[i] = (u16)b)];
        }
    });
    for (std::size_t b = 0, total = 0; b < n_buckets; starts[++b] = total)
        for (std::size_t part = 0; part < n_parts; ++part) {
            std::size_t& own = place[part * n_buckets + b];
            total += own, own = total - own;
        }
    Buffer<Keyed> sorted(n, Unset());
    team.spans(n, step, [&](std::size_t first, std::size_t end) {
        for (std::size_t i = first; i < end; ++i)
            sorted[place[first / step * n_buckets + bucket[i]]++] = {key_of(i), (u32)i};
    });
    team.spans(n_buckets, 4, [&](std::size_t first, std::size_t end) {
        std::vector<Keyed> spare;
        for (std::size_t b = first; b < end; ++b)
            sort_bucket(&sorted[starts[b]], &sorted[starts[b + 1]], spare);
    });
    return sorted;
}

// Numbers that are not negative rise with their bits.
inline u64 bits_of(double value) {
    u64 bits;
    std::memcpy(&bits, &value, sizeof bits);
    return bits;
}

}  // namespace spc
