#include "bindings.hpp"
#include "../search/kdtree.hpp"

namespace spc {
namespace {

using std::size_t;

void bind_points(nb::module_& module) {
    nb::class_<Points>(module, "Points")
        .def(
            "__init__",
            [](Points* self, const Array<const double, 2>& x, const Array<const double>& rounding,
               bool manhattan) {
                require(rounding.size() == x.shape(0));
                new (self) Points{x.data(), rounding.data(), x.shape(0), x.shape(1), manhattan};
            },
            exact(), exact(), nb::arg(), nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>())
        .def(
            "distances",
            [](const Points& self, const Array<const Index, 2>& pairs, const Array<double>& out) {
                require(pairs.shape(0) == out.size() && pairs.shape(1) == 2);
                for (size_t e = 0; e < out.size(); ++e) out(e) = self.distance(pairs(e, 0), pairs(e, 1));
            },
            nb::arg(), exact(), WithoutGil())
        .def(
            "rank",
            [](const Points& self, const Array<const Index>& rows,
               const Array<const Index, 2>& candidates, const Array<Index, 2>& index,
               const Array<double, 2>& distance) {
                require(candidates.shape(0) == rows.size() && index.shape(0) == rows.size() &&
                        distance.size() == index.size());
                for (size_t r = 0; r < rows.size(); ++r)
                    self.rank(rows(r), &candidates(r, 0), candidates.shape(1), index.shape(1),
                              &index(r, 0), &distance(r, 0));
            },
            nb::arg(), nb::arg(), exact(), exact(), WithoutGil());
}

void bind_tree(nb::module_& module) {
    nb::class_<KdTree>(module, "KdTree")
        .def(
            "__init__",
            [](KdTree* self, const char* target, const Points& points) {
                new (self) KdTree(target_named(target), points);
            },
            WithoutGil(), nb::keep_alive<1, 3>())
        .def_prop_ro("n_leaves", &KdTree::n_leaves)
        .def(
            "mark_components",
            [](KdTree& self, const Array<const Index>& component) {
                require(component.size() == self.n_points());
                self.mark_components(component.data());
            },
            WithoutGil())
        .def(
            "search",
            [](const KdTree& self, size_t first_leaf, size_t end_leaf, const Array<const Index>& slot,
               const Array<Index, 2>& index, const Array<double, 2>& distance,
               const Array<const Index>& component, const Array<double>& reach) {
                require(slot.size() == self.n_points() && distance.size() == index.size() &&
                        end_leaf <= self.n_leaves());
                self.search({slot.data(), index.shape(1), index.data(), distance.data(),
                             component.size() ? component.data() : nullptr, reach.data()},
                            first_leaf, end_leaf);
            },
            nb::arg(), nb::arg(), exact(), exact(), exact(), exact(), exact(), WithoutGil());
}

}  // namespace

void bind_search(nb::module_& module) {
    bind_points(module);
    bind_tree(module);
    module.def(
        "keep_smallest",
        [](const char* target_name, const Array<const float, 2>& scores, Index offset,
           const Array<Index, 2>& index, const Array<float, 2>& kept) {
            require(scores.shape(0) == index.shape(0) && kept.size() == index.size());
            const Target& target = target_named(target_name);
            for (size_t r = 0; r < scores.shape(0); ++r)
                target.keep_smallest(&scores(r, 0), scores.shape(1), offset, index.shape(1),
                                     &index(r, 0), &kept(r, 0));
        },
        nb::arg(), exact(), nb::arg(), exact(), exact(), WithoutGil());
    module.def(
        "keep_smallest_by_column",
        [](const char* target_name, const Array<const float, 2>& scores, Index offset,
           const Array<Index, 2>& index, const Array<float, 2>& kept) {
            require(scores.shape(1) == index.shape(0) && kept.size() == index.size());
            target_named(target_name)
                .keep_smallest_by_column(scores.data(), scores.shape(0), scores.shape(1), offset,
                                         index.shape(1), index.data(), kept.data());
        },
        nb::arg(), exact(), nb::arg(), exact(), exact(), WithoutGil());
}

}  // namespace spc
