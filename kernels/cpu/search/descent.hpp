// Neighbour descent (Dong, Charikar and Li, 2011), begun from the leaves of random trees.
// A list keeps the smallest keys that it was ever offered, and a round's offers follow from the
// lists as they were before it. So the order of the offers, and the threads, cannot matter.
#pragma once

#include "../runtime/team.hpp"
#include "quantised.hpp"

namespace spc {

// For each point the smallest few of the keys offered, sorted. Threads may share it.
class Smallests {
    using size_t = std::size_t;

public:
    static constexpr u64 kNone = ~0ull;

    Smallests(Team& team, size_t n, size_t k)
        : k(k), keys(n * k, Unset()), limits(n, Unset()), locks(n) {
        team.each(n, [&](size_t i) { clear(i); });
    }

    u64* of(size_t i) const { return &keys[i * k]; }
    void clear(size_t i) const {
        std::fill_n(of(i), k, kNone), limits[i].store(~0u, std::memory_order_relaxed);
    }
    // The upper half of the last key. It only falls, so an outdated one does no harm.
    u32 limit(size_t i) const { return limits[i].load(std::memory_order_relaxed); }

    // The lowest bit of a key is a mark, which plays no part in its identity.
    void offer(size_t i, u64 key) const {
        u64* own = of(i);
        while (locks[i].exchange(1, std::memory_order_acquire)) {
        }
        // A binary search with no branch to mispredict.
        size_t place = 0;
        for (size_t size = k; size > 1; size -= size / 2)
            place += size / 2 * (own[place + size / 2 - 1] < (key & ~1ull));
        place += own[place] < (key & ~1ull);
        if (place < k && (own[place] ^ key) > 1) {
            for (size_t c = k - 1; c > place; --c) own[c] = own[c - 1];
            own[place] = key;
            limits[i].store((u32)(own[k - 1] >> 32), std::memory_order_relaxed);
        }
        locks[i].store(0, std::memory_order_release);
    }

    const size_t k;

private:
    Buffer<u64> keys;
    Buffer<std::atomic<u32>> limits;
    Buffer<std::atomic<u8>> locks;
};

// Points are held in the order of the first tree's leaves, which keeps neighbours in cache together.
class Descent {
    using size_t = std::size_t;

public:
    Descent(Team& team, QuantisedMetric& quantised, size_t k, size_t n_trees)
        : quantised(quantised),
          n(quantised.n),
          order(n, Unset()),
          place(n, Unset()),
          lists(team, n, k),
          fresh(team, n, kSampled),
          stale(team, n, kSampled) {
        std::iota(order.begin(), order.end(), 0);
        quantised.arrange(team, order.data());
        Buffer<Index> line = leaves_of_tree(team, 0);
        std::swap(order, line);
        quantised.arrange(team, order.data());
        team.each(n, [&](size_t p) { place[order[p]] = line[p] = (Index)p; });
        for (size_t tree = 0; tree < n_trees; ++tree) {
            if (tree) line = leaves_of_tree(team, tree);
            team.spans(n_leaves(), 16, [&](size_t first, size_t end) {
                for (size_t leaf = first; leaf < end; ++leaf) {
                    const size_t start = leaf * n / n_leaves(),
                                 size = (leaf + 1) * n / n_leaves() - start;
                    join(&line[start], size, size);
                }
            });
        }
    }

    // Around each point, its new neighbours meet each other and its old ones.
    void improve(Team& team) {
        const u64 salt = mixed(++n_rounds);
        team.each(n, [&](size_t i) {
            for (const u64* key = lists.of(i); key < lists.of(i + 1) && *key != Smallests::kNone;
                 ++key) {
                const Smallests& sample = *key & 1 ? fresh : stale;
                const u64 j = point_of(*key), turn = mixed(salt + pair_key((Index)i, (Index)j)) >> 33;
                if (turn <= sample.limit(i)) sample.offer(i, turn << 32 | j << 1);
                if (turn <= sample.limit(j)) sample.offer(j, turn << 32 | i << 1);
            }
        });
        team.each(n, [&](size_t i) {
            for (const u64* key = fresh.of(i); key < fresh.of(i + 1) && *key != Smallests::kNone; ++key)
                for (u64* own = lists.of(i); own < lists.of(i + 1); ++own)
                    *own &= ~(u64)((u32)*own == ((u32)*key | 1) && *own != Smallests::kNone);
        });
        team.spans(n, 256, [&](size_t first, size_t end) {
            for (size_t i = first; i < end; ++i) {
                Index members[2 * kSampled];
                const size_t n_fresh = take(fresh, i, members);
                join(members, n_fresh, n_fresh + take(stale, i, members + n_fresh));
            }
        });
    }

    // The lists of `rows`, or of all points if there are none, by exact distance.
    void rank(Team& team, const Index* rows, size_t n_rows, size_t k, Index* index,
              double* distance) const {
        team.spans(n_rows ? n_rows : n, 256, [&](size_t first, size_t end) {
            std::vector<Index> candidates(lists.k);
            for (size_t r = first; r < end; ++r) {
                const size_t p = n_rows ? place[rows[r]] : r, at = (n_rows ? r : order[p]) * k;
                for (size_t c = 0; c < lists.k; ++c)
                    candidates[c] =
                        lists.of(p)[c] == Smallests::kNone ? -1 : order[point_of(lists.of(p)[c])];
                quantised.rank(order[p], candidates.data(), lists.k, k, index + at, distance + at);
            }
        });
    }

    size_t size() const { return n; }

private:
    static constexpr size_t kSampled = 20, kLargestLeaf = QuantisedMetric::kMost;

    static u64 mixed(u64 x) {
        x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9ull;
        x = (x ^ x >> 27) * 0x94D049BB133111EBull;
        return x ^ x >> 31;
    }

    // A key is a distance, above a point, above the mark of being new.
    static u32 point_of(u64 key) { return (u32)key >> 1; }

    size_t n_leaves() const {
        size_t count = 1;
        while (count * kLargestLeaf < n) count *= 2;
        return count;
    }

    // Each node is halved between two of its points.
    Buffer<Index> leaves_of_tree(Team& team, u64 tree) const {
        Buffer<Index> line(n, Unset()), node(n);
        Buffer<int> along(n, Unset());
        std::iota(line.begin(), line.end(), 0);
        for (size_t n_nodes = 1; n_nodes < n_leaves(); n_nodes *= 2) {
            const auto start = [&](size_t v) { return v * n / n_nodes; };
            Buffer<Index> poles(2 * n_nodes, Unset());
            team.each(n_nodes, [&](size_t v) {
                const size_t size = start(v + 1) - start(v), seed = mixed(tree << 40 | (n_nodes + v));
                poles[2 * v] = line[start(v) + seed % size];
                poles[2 * v + 1] = line[start(v) + (seed + 1 + mixed(seed) % (size - 1)) % size];
            });
            quantised.project(team, poles.data(), n_nodes, node.data(), along.data());
            team.spans(n_nodes, 1 + n_nodes / 256, [&](size_t first, size_t end) {
                std::vector<std::int64_t> keys, sorted;
                for (size_t v = first; v < end; ++v) {
                    keys.clear();
                    for (size_t p = start(v); p < start(v + 1); ++p)
                        keys.push_back(along[line[p]] * (1ll << 32) + line[p]);
                    size_t next[2] = {start(v), (2 * v + 1) * n / (2 * n_nodes)};
                    sorted = keys;
                    std::nth_element(sorted.begin(), sorted.begin() + (next[1] - next[0]),
                                     sorted.end());
                    const std::int64_t median = sorted[next[1] - next[0]];
                    // Both halves keep their order, which no standard library then has a say in.
                    for (std::int64_t key : keys) {
                        const bool half = key >= median;
                        line[next[half]++] = (Index)key, node[(u32)key] = (Index)(2 * v + half);
                    }
                }
            });
        }
        return line;
    }

    static size_t take(const Smallests& sample, size_t i, Index* out) {
        size_t count = 0;
        for (; count < sample.k && sample.of(i)[count] != Smallests::kNone; ++count)
            out[count] = point_of(sample.of(i)[count]);
        sample.clear(i);
        return count;
    }

    // Offers each of the first `n_fresh` members to all later ones, and those to it.
    void join(const Index* members, size_t n_fresh, size_t count) const {
        if (!n_fresh) return;
        u32 limit[kLargestLeaf], table[kLargestLeaf * QuantisedMetric::kStride];
        for (size_t c = 0; c < count; ++c)
            for (size_t at = 0; at < lists.k; at += 8) __builtin_prefetch(lists.of(members[c]) + at);
        for (size_t c = 0; c < count; ++c) limit[c] = lists.limit(members[c]);
        quantised.measure(members, n_fresh, count, table);
        for (size_t a = 0; a < n_fresh; ++a) {
            // Listing the hits first keeps unpredictable branches out of the search for them.
            u8 hits[kLargestLeaf];
            const u32* distance = table + a * QuantisedMetric::kStride;
            size_t n_hits = 0;
            for (size_t b = a + 1; b < count; ++b)
                hits[n_hits] = (u8)b, n_hits += distance[b] <= std::max(limit[a], limit[b]);
            for (size_t h = 0; h < n_hits; ++h) {
                const size_t b = hits[h];
                for (const auto& [to, other] : {std::pair(a, b), std::pair(b, a)})
                    if (distance[b] <= limit[to] && members[a] != members[b]) {
                        lists.offer(members[to], (u64)distance[b] << 32 | (u64)members[other] << 1 | 1);
                        limit[to] = lists.limit(members[to]);
                    }
            }
        }
    }

    QuantisedMetric& quantised;
    const size_t n;
    Buffer<Index> order, place;  // the user's number of each point, and back
    const Smallests lists, fresh, stale;
    u64 n_rounds = 0;
};

}  // namespace spc
