#include "../../common/borders.h"
#include "../../common/weighing.h"
#include "../hierarchy/blocks.hpp"
#include "../hierarchy/leaves.hpp"
#include "../hierarchy/merging.hpp"
#include "bindings.hpp"

namespace spc {
namespace {

using Indices = Array<const Index>;
using Floats = Array<const float>;
using Table = Array<const double, 2>;

Links links_of(const Array<const Index, 2>& index, const Array<const u16, 2>& weight) {
    require(index.size() == weight.size() && index.shape(1) <= kMostLinks);
    return {index.data(), weight.data(), index.shape(0), index.shape(1)};
}

// Records of plain numbers, as one flat array.
template <class Number, class Record>
auto flat(const std::vector<Record>& records) {
    Buffer<Number> numbers(records.size() * sizeof(Record) / sizeof(Number), Unset());
    std::copy_n((const Number*)records.data(), numbers.size(), numbers.data());
    return to_numpy(std::move(numbers));
}

void weigh_lists(Team& team, const Array<const Index, 2>& index, const Table& distance, double unit,
                 float usual_growth, float jump, float leap, float width, u32 n_near,
                 const Array<Index, 2>& links, const Array<u16, 2>& weight,
                 const Array<float>& link_sums, const Array<float>& closeness,
                 const Array<float>& growth) {
    const std::size_t n = index.shape(0), k = links.shape(1);
    require(distance.size() == index.size() && k <= least<u64>(index.shape(1), kMostLinks) &&
            links.shape(0) == n && weight.size() == n * k && link_sums.size() == n &&
            closeness.size() == n && growth.size() == n);
    Buffer<Weighing::Scale> scales(n, Unset());
    const Weighing weighing = {index.data(),
                               distance.data(),
                               index.shape(1),
                               unit,
                               usual_growth,
                               jump,
                               leap,
                               width,
                               n_near,
                               (u32)k,
                               links.data(),
                               weight.data(),
                               link_sums.data(),
                               closeness.data(),
                               growth.data(),
                               scales.data()};
    float log_rank[kMostLinks];
    Weighing::fill_log_ranks(log_rank);
    team.each(n, [&, weighing](std::size_t i) { weighing.measure(i, log_rank); });
    team.each(n, [weighing](std::size_t i) { weighing.weigh(i); });
}

auto gather(Team& team, const Array<const Index, 2>& index, const Array<const u16, 2>& weight,
            const Floats& closeness, std::size_t full_size) {
    const Links links = links_of(index, weight);
    require(closeness.size() == links.n);
    const Leaves leaves(team, links, closeness.data(), full_size);
    Buffer<Index> leaf(links.n, Unset());
    team.each(links.n, [&](std::size_t i) { leaf[i] = leaves.of(i); });
    return to_numpy(std::move(leaf));
}

nb::tuple survey(Team& team, const Array<const Index, 2>& index, const Array<const u16, 2>& weight,
                 const Indices& block, std::size_t n_blocks, const Floats& link_sums,
                 const Floats& closeness, const Floats& mass) {
    const Links links = links_of(index, weight);
    require(block.size() == links.n && link_sums.size() == links.n && closeness.size() == links.n &&
            mass.size() == links.n);
    Surveyed found;
    {
        const nb::gil_scoped_release without_gil;
        found = surveyed(team, {links, block.data(), link_sums.data(), closeness.data(), mass.data()},
                         n_blocks);
    }
    return nb::make_tuple(flat<double>(found.blocks), to_numpy(std::move(found.keys)),
                          flat<double>(found.walls));
}

nb::tuple merge(Team& team, const Table& leaves, const Indices& domain,
                const Array<const std::int64_t>& keys, const Table& walls,
                const Array<const double>& settings) {
    require(leaves.nbytes() == domain.size() * sizeof(BlockSums) &&
            walls.nbytes() == keys.size() * sizeof(Wall) && settings.nbytes() == sizeof(MergeSettings));
    const Merger merger = [&] {
        const nb::gil_scoped_release without_gil;
        return Merger(team, (const BlockSums*)leaves.data(), domain.data(), domain.size(),
                      (const i64*)keys.data(), (const Wall*)walls.data(), keys.size(),
                      *(const MergeSettings*)settings.data());
    }();
    return nb::make_tuple(flat<Index>(merger.merges), flat<double>(merger.nodes));
}

auto redraw(Team& team, const Array<const Index, 2>& index, const Array<const u16, 2>& weight,
            const Indices& height, const Array<const Index, 2>& highest, const Indices& leaf) {
    const Links links = links_of(index, weight);
    require(leaf.size() == links.n && highest.shape(1) == height.size());
    const Borders borders = {height.data(), highest.data(), height.size()};
    Buffer<Index> next(links.n, Unset());
    team.each(links.n, [&](std::size_t i) { next[i] = borders.descend(links, i, leaf.data()); });
    return to_numpy(std::move(next));
}

}  // namespace

void bind_hierarchy(nb::module_& module) {
    module.def("weigh_lists", weigh_lists, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(),
               nb::arg(), nb::arg(), nb::arg(), nb::arg(), exact(), exact(), exact(), exact(), exact(),
               WithoutGil());
    module.def("gather", gather, WithoutGil());
    module.def("survey", survey);
    module.def("merge", merge);
    module.def("redraw", redraw, WithoutGil());
}

}  // namespace spc
