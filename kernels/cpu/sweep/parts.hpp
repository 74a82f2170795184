// Cuts a Block into parts, so that several threads can share each of its sweeps.
#pragma once

#include <vector>

#include "../runtime/buffer.hpp"
#include "../runtime/team.hpp"
#include "schedule.hpp"

namespace spc {

// A cluster's name is its lowest point whoever finds it, so the cuts change no result.
class Parts {
    using size_t = std::size_t;

public:
    static constexpr size_t kFewestEdges = 1 << 15;  // worth the threads' start in each phase

    Parts(Team& team, const Block& block, int width, size_t wanted) {
        cut(block, wanted);
        memories.resize(all.size());
        team.spans(all.size(), 1, [&](size_t k, size_t) { equip(block, width, all[k], memories[k]); });
        if (all.size() > 1) find_shared_points(block);
    }

    std::vector<Part> all;

private:
    struct Memory {
        std::vector<u32> bridges, frozen_bridges, shared_points;
        Buffer<u32> edge_masks{0}, tally{0};
        Buffer<u64> work{0};
        Schedule schedule;
    };

    // Edges are frozen in whole chunks, and spins are drawn in whole chunks.
    void cut(const Block& block, size_t wanted) {
        const size_t n_chunks = block.n_edges / kChunk;
        all.push_back({0, block.n_edges, 0, block.n_points});
        for (size_t k = 1; k < wanted; ++k) {
            const size_t edge = k * n_chunks / wanted * kChunk;
            const size_t point = edge ? (block.upper[edge - 1] / kChunk + 1) * kChunk : 0;
            if (point <= all.back().first_point || point >= block.n_points) continue;
            all.back().end_edge = edge;
            all.back().end_point = point;
            all.push_back({edge, block.n_edges, point, block.n_points});
        }
    }

    static void equip(const Block& block, int width, Part& part, Memory& memory) {
        // The padding is never visited, and neither are edges with both ends in earlier parts.
        size_t first_visited = part.first_edge, end_visited = part.end_edge;
        while (end_visited > first_visited &&
               block.lower[end_visited - 1] == block.upper[end_visited - 1])
            --end_visited;
        while (first_visited < end_visited && block.upper[first_visited] < part.first_point)
            ++first_visited;
        for (size_t e = part.first_edge; part.first_point && e < end_visited; ++e)
            if (block.lower[e] < part.first_point) memory.bridges.push_back((u32)e);

        memory.schedule = Schedule(block, part, first_visited, end_visited);
        const std::vector<Window>& windows = memory.schedule.windows;
        size_t most_edges = windows[1].first_edge - part.first_edge;
        for (size_t w = 1; w < windows.size(); ++w)
            most_edges = std::max(most_edges, windows[w].first_edge - windows[w - 1].first_edge);
        memory.frozen_bridges.resize(memory.bridges.size());
        memory.edge_masks = Buffer<u32>(most_edges + 3 * kChunk);
        memory.work = Buffer<u64>(3 * (kBatch + 1) * width, Unset());
        memory.tally = Buffer<u32>((block.q + 7) * width);  // values are tallied eight at a time

        part.visits = memory.schedule.visits.data();
        part.runs = memory.schedule.runs.data();
        part.windows = windows.data();
        part.end_window = &windows.back();
        part.bridges = memory.bridges.data();
        part.frozen_bridges = memory.frozen_bridges.data();
        part.n_bridges = memory.bridges.size();
        part.edge_masks = memory.edge_masks.data();
        part.work = memory.work.data();
        part.tally = memory.tally.data();
    }

    void find_shared_points(const Block& block) {
        std::vector<bool> is_shared(block.n_points);
        for (size_t k = 0; k < all.size(); ++k)
            for (u32 edge : memories[k].bridges) {
                is_shared[block.lower[edge]] = true;
                if (block.upper[edge] < all[k].first_point) is_shared[block.upper[edge]] = true;
            }
        for (size_t k = 0; k < all.size(); ++k) {
            std::vector<u32>& shared = memories[k].shared_points;
            for (size_t point = all[k].first_point; point < all[k].end_point; ++point)
                if (is_shared[point]) shared.push_back((u32)point);
            all[k].shared_points = shared.data();
            all[k].n_shared_points = shared.size();
        }
    }

    std::vector<Memory> memories;
};

}  // namespace spc
