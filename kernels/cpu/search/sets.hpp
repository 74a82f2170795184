// Exact search among sets, by the members that two share. Common members are bits, and rare ones
// go through an inverted index.
#pragma once

#include "../runtime/team.hpp"
#include "neighbors.hpp"

namespace spc {

struct Memberships {
    const std::int64_t* start;
    const Index* index;  // rising within each row

    const Index* begin(std::size_t i) const { return index + start[i]; }
    const Index* end(std::size_t i) const { return index + start[i + 1]; }
};

struct Sets {
    const Target* target;
    const u64* bits;
    std::size_t words;
    Memberships rare, holders;  // of each set, and of each rare member
    const int* sizes;
    std::size_t n;
    double unit;  // what the members that differ are divided by; 0 for the size of the union

    double distance(std::size_t i, std::size_t j, int shared) const {
        const double differing = (double)sizes[i] + sizes[j] - 2 * shared;
        return differing ? differing / (unit ? unit : differing + shared) : 0;
    }

    double distance(std::size_t i, std::size_t j) const {
        int shared;
        target->shared_bits(bits + i * words, 1, bits + j * words, 1, words, &shared);
        return distance(i, j, shared + shared_rare(i, j));
    }

    int shared_rare(std::size_t i, std::size_t j) const {
        int shared = 0;
        for (const Index *a = rare.begin(i), *b = rare.begin(j); a < rare.end(i) && b < rare.end(j);) {
            const Index left = *a, right = *b;
            shared += left == right, a += left <= right, b += right <= left;
        }
        return shared;
    }

    // The k nearest of the first `n_base` sets that are of another component than the asking one.
    void search(Team& team, const Index* asking, std::size_t n_asking, std::size_t n_base,
                const Index* component, std::size_t k, Index* index, double* distances) const {
        constexpr std::size_t kAtOnce = 8;  // they share one pass over the bits
        team.spans(
            n_asking, kAtOnce * (4 + (1 << 17) / n_base), [&](std::size_t first, std::size_t end) {
                std::vector<int> shared(kAtOnce * n_base);
                std::vector<u64> own(kAtOnce * words);
                for (; first < end; first += kAtOnce) {
                    const std::size_t count = std::min(kAtOnce, end - first);
                    for (std::size_t r = 0; r < count; ++r)
                        std::copy_n(bits + asking[first + r] * words, words, own.data() + r * words);
                    target->shared_bits(own.data(), count, bits, n_base, words, shared.data());
                    for (std::size_t r = first; r < first + count; ++r)
                        rank(asking[r], shared.data() + (r - first) * n_base, n_base, component,
                             NeighborList(index + r * k, distances + r * k, k, 0, kInfinity));
                }
            });
    }

private:
    void rank(Index i, int* shared, std::size_t n_base, const Index* component,
              NeighborList list) const {
        for (const Index* member = rare.begin(i); member < rare.end(i); ++member)
            for (const Index *j = holders.begin(*member), *end = holders.end(*member);
                 j < end && (std::size_t)*j < n_base; ++j)
                ++shared[*j];
        // Sets come in rising order, so one that can only tie is passed over.
        double limit = 2;
        for (std::size_t j = 0; j < n_base; ++j) {
            const int differing = sizes[i] + sizes[j] - 2 * shared[j];
            const double whole = unit ? unit : std::max(differing + shared[j], 1);
            if (differing >= limit * whole || component[j] == component[i]) continue;
            list.offer((Index)j, distance(i, j, shared[j]));
            if ((Index)list.last_index() >= 0) limit = list.inner();
        }
    }
};

}  // namespace spc
