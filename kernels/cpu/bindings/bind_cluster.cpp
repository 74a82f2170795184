#include "../../common/refinement.h"
#include "../../common/weighing.h"
#include "../cluster/blocks.hpp"
#include "../cluster/leaves.hpp"
#include "../cluster/merging.hpp"
#include "../cluster/modularity.hpp"
#include "../cluster/shares.hpp"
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
                 float usual_step, float jump, float leap, float width, u32 n_near,
                 const Array<Index, 2>& links, const Array<u16, 2>& weight,
                 const Array<float>& link_sums, const Array<float>& log_density,
                 const Array<float>& inverse_dimension) {
    const std::size_t n = index.shape(0), k = links.shape(1);
    require(distance.size() == index.size() && k <= least<u64>(index.shape(1), kMostLinks) &&
            links.shape(0) == n && weight.size() == n * k && link_sums.size() == n &&
            log_density.size() == n && inverse_dimension.size() == n);
    Buffer<Weighing::Scale> scales(n, Unset());
    const Weighing weighing = {index.data(),
                               distance.data(),
                               index.shape(1),
                               unit,
                               usual_step,
                               jump,
                               leap,
                               width,
                               n_near,
                               (u32)k,
                               links.data(),
                               weight.data(),
                               link_sums.data(),
                               log_density.data(),
                               inverse_dimension.data(),
                               scales.data()};
    float log_rank[kMostLinks];
    Weighing::fill_log_ranks(log_rank);
    team.each(n, [&, weighing](std::size_t i) { weighing.measure(i, log_rank); });
    team.each(n, [weighing](std::size_t i) { weighing.weigh(i); });
}

auto coarsen(Team& team, const Array<const Index, 2>& index, const Array<const u16, 2>& weight,
             const Floats& log_density, std::size_t full_size) {
    const Links links = links_of(index, weight);
    require(log_density.size() == links.n);
    const Leaves leaves(team, links, log_density.data(), full_size);
    Buffer<Index> leaf(links.n, Unset());
    team.each(links.n, [&](std::size_t i) { leaf[i] = leaves.of(i); });
    return to_numpy(std::move(leaf));
}

nb::tuple sum_blocks(Team& team, const Array<const Index, 2>& index, const Array<const u16, 2>& weight,
                     const Indices& block, std::size_t n_blocks, const Floats& link_sums,
                     const Floats& log_density, const Floats& mass) {
    const Links links = links_of(index, weight);
    require(block.size() == links.n && link_sums.size() == links.n && log_density.size() == links.n &&
            mass.size() == links.n);
    BlockStatistics found;
    {
        const nb::gil_scoped_release without_gil;
        found = sum_statistics(
            team, {links, block.data(), link_sums.data(), log_density.data(), mass.data()}, n_blocks);
    }
    return nb::make_tuple(flat<double>(found.blocks), to_numpy(std::move(found.keys)),
                          flat<double>(found.borders));
}

nb::tuple merge(Team& team, const Table& leaves, const Indices& domain,
                const Array<const std::int64_t>& keys, const Table& borders,
                const Array<const double>& settings) {
    require(leaves.nbytes() == domain.size() * sizeof(BlockSums) &&
            borders.nbytes() == keys.size() * sizeof(Border) &&
            settings.nbytes() == sizeof(MergeSettings));
    const Merger merger = [&] {
        const nb::gil_scoped_release without_gil;
        return Merger(team, (const BlockSums*)leaves.data(), domain.data(), domain.size(),
                      (const i64*)keys.data(), (const Border*)borders.data(), keys.size(),
                      *(const MergeSettings*)settings.data());
    }();
    return nb::make_tuple(flat<Index>(merger.merges), flat<double>(merger.nodes));
}

auto refine(Team& team, const Array<const Index, 2>& index, const Array<const u16, 2>& weight,
            const Indices& height, const Array<const Index, 2>& highest, const Indices& leaf) {
    const Links links = links_of(index, weight);
    require(leaf.size() == links.n && highest.shape(1) == height.size());
    const Refinement refinement = {height.data(), highest.data(), height.size()};
    Buffer<Index> next(links.n, Unset());
    team.each(links.n, [&](std::size_t i) { next[i] = refinement.descend(links, i, leaf.data()); });
    return to_numpy(std::move(next));
}

template <auto kernel>
void move_between_communities(Team& team, const Array<const std::int64_t>& row_start,
                              const Indices& neighbor, const Array<const double>& weight,
                              const Array<const double>& volume, double total_volume,
                              const Indices& order, const Indices& region,
                              const Array<Index>& community) {
    const std::size_t n = volume.size();
    require(row_start.size() == n + 1 && neighbor.size() == weight.size() && order.size() == n &&
            region.size() == n && community.size() == n);
    const WeightedGraph graph = {
        n, (const i64*)row_start.data(), neighbor.data(), weight.data(), volume.data(), total_volume};
    kernel(team, graph, order.data(), region.data(), community.data());
}

using Starts = Array<const std::int64_t>;

SparseRowsView view_rows(const Starts& start, const Indices& column, const Floats& value) {
    require(start.size() && column.size() == value.size() &&
            (std::size_t)start(start.size() - 1) <= column.size());
    return {start.size() - 1, (const i64*)start.data(), column.data(), value.data()};
}

nb::tuple multiply_sparse(Team& team, const Starts& left_start, const Indices& left_column,
                          const Floats& left_value, const Starts& right_start,
                          const Indices& right_column, const Floats& right_value, std::size_t n_columns,
                          std::size_t most_kept, float least_share) {
    const SparseRowsView left = view_rows(left_start, left_column, left_value);
    const SparseRowsView right = view_rows(right_start, right_column, right_value);
    SparseProduct product;
    {
        const nb::gil_scoped_release without_gil;
        product = multiply_and_prune(team, left, right, n_columns, most_kept, least_share);
    }
    return nb::make_tuple(to_numpy(std::move(product.start)), to_numpy(std::move(product.column)),
                          to_numpy(std::move(product.value)));
}

}  // namespace

void bind_cluster(nb::module_& module) {
    module.def("weigh_lists", weigh_lists, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(),
               nb::arg(), nb::arg(), nb::arg(), nb::arg(), exact(), exact(), exact(), exact(), exact(),
               WithoutGil());
    module.def("coarsen", coarsen, WithoutGil());
    module.def("sum_blocks", sum_blocks);
    module.def("merge", merge);
    module.def("multiply_and_prune", multiply_sparse);
    module.def("move_nodes", move_between_communities<move_nodes>, nb::arg(), nb::arg(), nb::arg(),
               nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), exact(), WithoutGil());
    module.def("form_blocks", move_between_communities<form_blocks>, nb::arg(), nb::arg(), nb::arg(),
               nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), exact(), WithoutGil());
    module.def("refine", refine, WithoutGil());
}

}  // namespace spc
