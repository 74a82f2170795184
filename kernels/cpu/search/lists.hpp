// What is read off the neighbour lists.
#pragma once

#include "../runtime/team.hpp"
#include "neighbors.hpp"

namespace spc {

// The keys of the pairs that list each other among their first k, or of those where either does.
inline Buffer<std::int64_t> listed_pairs(Team& team, const Lists& lists, std::size_t k, bool mutual) {
    using std::size_t;
    std::vector<std::vector<u64>> parts((lists.n + Team::kStep - 1) / Team::kStep);
    team.spans(lists.n, Team::kStep, [&](size_t first, size_t end) {
        std::vector<u64> found((end - first) * k);
        size_t n = 0;
        for (size_t i = first; i < end; ++i)
            for (const Index* j = lists.index + i * lists.k; j < lists.index + i * lists.k + k; ++j)
                found[n] = pair_key((Index)i, *j), n += *j > (mutual ? (Index)i : -1);
        size_t kept = mutual ? 0 : n;
        for (size_t c = 0; mutual && c < n; ++c) {
            const Index* ahead = lists.index + (u32)found[std::min(c + 12, n - 1)] * lists.k;
            __builtin_prefetch(ahead), __builtin_prefetch(ahead + k - 1);
            const Index* theirs = lists.index + (u32)found[c] * lists.k;
            const Index own = (Index)(found[c] >> 32);
            found[kept] = found[c];
            kept += std::count(theirs, theirs + k, own) != 0;
        }
        parts[first / Team::kStep].assign(found.begin(), found.begin() + kept);
    });
    std::vector<size_t> starts(1);
    for (const auto& part : parts) starts.push_back(starts.back() + part.size());
    Buffer<std::int64_t> keys(starts.back(), Unset());
    team.spans(parts.size(), 1, [&](size_t p, size_t) {
        std::copy(parts[p].begin(), parts[p].end(), &keys[starts[p]]);
    });
    return keys;
}

// Returns both ends of each distinct pair among sorted keys.
inline Buffer<std::int64_t> distinct_pairs(Team& team, const std::int64_t* keys, std::size_t n) {
    using std::size_t;
    constexpr size_t kStep = 8 * Team::kStep;
    const auto is_new = [=](size_t k) { return !k || keys[k] != keys[k - 1]; };
    std::vector<size_t> starts(n / kStep + 2);
    team.spans(n, kStep, [&](size_t first, size_t end) {
        size_t count = 0;
        for (size_t k = first; k < end; ++k) count += is_new(k);
        starts[first / kStep + 1] = count;
    });
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    Buffer<std::int64_t> pairs(2 * starts.back(), Unset());
    team.spans(n, kStep, [&](size_t first, size_t end) {
        std::int64_t* out = pairs.data() + 2 * starts[first / kStep];
        const std::int64_t* const out_end = pairs.data() + 2 * starts[first / kStep + 1];
        // A repeated key is written too, and then written over, which spares a branch.
        for (size_t k = first; k < end && out < out_end; out += 2 * is_new(k++)) {
            out[0] = keys[k] >> 32;
            out[1] = keys[k] & 0xFFFFFFFF;
        }
    });
    return pairs;
}

}  // namespace spc
