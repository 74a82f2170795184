// The distances that the neighbour descent compares. They are integers, the same on every target.
#pragma once

#include "../runtime/team.hpp"
#include "neighbors.hpp"
#include "sets.hpp"

namespace spc {

// All methods but the first two name points by their places in the last order that was arranged.
class QuantisedMetric {
public:
    using size_t = std::size_t;
    static constexpr size_t kMost = 96, kStride = kMost + 8;  // members of one table, and its rows

    explicit QuantisedMetric(size_t n) : n(n) {}
    virtual ~QuantisedMetric() = default;

    virtual void rank(Index i, const Index* candidates, size_t n_candidates, size_t k, Index* index,
                      double* distances) const = 0;
    virtual void arrange(Team& team, const Index* order) = 0;
    // For each point, a number that rises towards the first of the two poles of its node.
    virtual void project(Team& team, const Index* poles, size_t n_nodes, const Index* node,
                         int* along) const = 0;
    // From each of the first `n_fresh` members to all later ones.
    virtual void measure(const Index* members, size_t n_fresh, size_t count, u32* table) const = 0;

    const size_t n;
};

// Squared Euclidean or Manhattan distances between 16-bit copies of the points.
class QuantisedPoints : public QuantisedMetric {
public:
    QuantisedPoints(const Target& target, const Points& points, const double* centre, double radius)
        : QuantisedMetric(points.n),
          target(target),
          points(points),
          centre(centre, centre + points.dimensions),
          radius(radius),
          width((points.dimensions + 15) / 16 * 16),
          codes(n * width, Unset()),
          norms(n, Unset()) {}

    void rank(Index i, const Index* candidates, size_t n_candidates, size_t k, Index* index,
              double* distances) const override {
        points.rank(i, candidates, n_candidates, k, index, distances);
    }

    void arrange(Team& team, const Index* order) override {
        team.spans(n, 1024, [&](size_t first, size_t end) {
            for (size_t p = first; p < end; ++p)
                points.with_rows(
                    [&](const auto* rows) { encode(rows + order[p] * points.dimensions, p); });
        });
    }

    void project(Team& team, const Index* poles, size_t n_nodes, const Index* node,
                 int* along) const override {
        Buffer<short> axes(n_nodes * width, Unset());
        team.each(n_nodes, [&](size_t v) {
            const short *a = code(poles[2 * v]), *b = code(poles[2 * v + 1]);
            for (size_t d = 0; d < width; ++d) axes[v * width + d] = (short)((a[d] - b[d]) / 2);
        });
        team.spans(n, 2048, [&](size_t first, size_t end) {
            for (size_t p = first; p < end; ++p) {
                const short *axis = &axes[node[p] * width], *own = code(p);
                int sum = 0;
                for (size_t d = 0; d < width; ++d) sum += axis[d] * own[d];
                along[p] = sum;
            }
        });
    }

    void measure(const Index* members, size_t n_fresh, size_t count, u32* table) const override {
        const short* rows[kStride];
        u32 norm[kMost];
        for (size_t c = 0; c < count + 8; ++c) rows[c] = code(members[std::min(c, count - 1)]);
        for (size_t c = 0; c < count; ++c) __builtin_prefetch(rows[c]), norm[c] = norms[members[c]];
        const auto sums = points.manhattan ? target.differences : target.products;
        for (size_t a = 0; a < n_fresh; a += 2) {
            int* later = (int*)table + a * kStride + a + 1;
            sums(rows + a, rows + a + 1, (count - a + 2) / 4 * 4, width, later, later + kStride);
        }
        for (size_t a = 0; a < n_fresh && !points.manhattan; ++a)
            for (size_t b = a + 1; b < count; ++b)
                table[a * kStride + b] = norm[a] + norm[b] - 2 * table[a * kStride + b];
    }

private:
    static constexpr double kLongest = 23000;  // of a code, so that squared distances fit 31 bits

    const short* code(size_t p) const { return &codes[p * width]; }

    template <class Real>
    void encode(const Real* row, size_t p) {
        const double length = std::sqrt(measure_between(row, centre.data(), points.dimensions, false));
        // Truncation towards 0 never lengthens a code.
        const double scale = kLongest / std::max(length, radius);
        short* own = &codes[p * width];
        for (size_t d = 0; d < points.dimensions; ++d)
            own[d] = (short)(int)((row[d] - centre[d]) * scale);
        std::fill(own + points.dimensions, own + width, 0);
        int norm = 0;
        for (size_t d = 0; d < width; ++d) norm += own[d] * own[d];
        norms[p] = norm;
    }

    const Target& target;
    const Points points;
    const std::vector<double> centre;
    const double radius;
    const size_t width;
    Buffer<short> codes;
    Buffer<int> norms;
};

// Jaccard or Hamming distances, in units of 2^-24.
class QuantisedSets : public QuantisedMetric {
public:
    explicit QuantisedSets(const Sets& sets)
        : QuantisedMetric(sets.n),
          sets(sets),
          bits(n * sets.words, Unset()),
          order(n, Unset()),
          sizes(n, Unset()) {}

    void rank(Index i, const Index* candidates, size_t n_candidates, size_t k, Index* index,
              double* distances) const override {
        NeighborList list(index, distances, k, 0, kInfinity);
        for (const Index* j = candidates; j < candidates + n_candidates; ++j)
            if (*j >= 0 && *j != i) list.offer(*j, sets.distance(i, *j));
    }

    void arrange(Team& team, const Index* given) override {
        team.each(n, [&](size_t p) {
            order[p] = given[p], sizes[p] = sets.sizes[given[p]];
            std::copy_n(sets.bits + given[p] * sets.words, sets.words, bits.data() + p * sets.words);
        });
    }

    void project(Team& team, const Index* poles, size_t, const Index* node, int* along) const override {
        team.each(n, [&](size_t p) {
            const auto to = [&](Index pole) { return sets.distance(order[p], order[pole]); };
            along[p] = (int)((to(poles[2 * node[p] + 1]) - to(poles[2 * node[p]])) * kScale);
        });
    }

    void measure(const Index* members, size_t n_fresh, size_t count, u32* table) const override {
        const size_t words = sets.words;
        std::vector<u64> near(count * words);
        int size[kMost];
        for (size_t c = 0; c < count; ++c) {
            std::copy_n(bits.data() + members[c] * words, words, near.data() + c * words);
            size[c] = sizes[members[c]];
        }
        const float unit = (float)sets.unit;
        for (size_t a = 0; a < n_fresh; ++a) {
            int* own = (int*)table + a * kStride;
            const u64* row = near.data() + a * words;
            sets.target->shared_bits(row, 1, row + words, count - a - 1, words, own + a + 1);
            for (size_t b = a + 1; b < count && sets.rare.start[n]; ++b)
                own[b] += sets.shared_rare(order[members[a]], order[members[b]]);
            for (size_t b = a + 1; b < count; ++b) {
                const int differing = size[a] + size[b] - 2 * own[b];
                const float whole = unit ? unit : (float)std::max(differing + own[b], 1);
                own[b] = (int)((float)differing / whole * kScale);
            }
        }
    }

private:
    static constexpr float kScale = 1 << 24;

    const Sets sets;
    Buffer<u64> bits;
    Buffer<Index> order;
    Buffer<int> sizes;
};

}  // namespace spc
