#include "bindings.hpp"
#include "../search/descent.hpp"
#include "../search/kdsearch.hpp"
#include "../search/lists.hpp"
#include "../search/sets.hpp"
#include "../search/sparse.hpp"
#include "../trees/boruvka.hpp"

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
            "__init__",
            [](Points* self, const Array<const float, 2>& x, const Array<const double>& rounding,
               bool manhattan) {
                require(rounding.size() == x.shape(0));
                new (self)
                    Points{nullptr, rounding.data(), x.shape(0), x.shape(1), manhattan, x.data()};
            },
            exact(), exact(), nb::arg(), nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>())
        .def(
            "search",
            [](const Points& self, Team& team, const Array<const Index>& rows,
               const Array<Index, 2>& index, const Array<double, 2>& distance) {
                require(index.shape(0) == rows.size() && distance.size() == index.size());
                team.spans(rows.size(), 8, [&](size_t first, size_t end) {
                    self.search(&rows(first), end - first, index.shape(1), &index(first, 0),
                                &distance(first, 0));
                });
            },
            nb::arg(), nb::arg(), exact(), exact(), WithoutGil())
        .def(
            "distances",
            [](const Points& self, Team& team, const Array<const std::int64_t, 2>& pairs,
               const Array<double>& out) {
                require(pairs.shape(0) == out.size() && pairs.shape(1) == 2);
                team.spans(out.size(), 1 + (1 << 17) / self.dimensions, [&](size_t first, size_t end) {
                    for (size_t e = first; e < end; ++e) {
                        const size_t ahead = pairs(std::min(e + 12, end - 1), 1) * self.dimensions;
                        self.with_rows([=](const auto* rows) { __builtin_prefetch(rows + ahead); });
                        out(e) = self.distance(pairs(e, 0), pairs(e, 1));
                    }
                });
            },
            nb::arg(), nb::arg(), exact(), WithoutGil())
        .def(
            "rank",
            [](const Points& self, Team& team, const Array<const Index>& rows,
               const Array<const Index, 2>& candidates, const Array<Index, 2>& index,
               const Array<double, 2>& distance) {
                require(candidates.shape(0) == rows.size() && index.shape(0) == rows.size() &&
                        distance.size() == index.size());
                team.spans(rows.size(), 256, [&](size_t first, size_t end) {
                    for (size_t r = first; r < end; ++r)
                        self.rank(rows(r), &candidates(r, 0), candidates.shape(1), index.shape(1),
                                  &index(r, 0), &distance(r, 0));
                });
            },
            nb::arg(), nb::arg(), nb::arg(), exact(), exact(), WithoutGil());
}

void bind_tree(nb::module_& module) {
    nb::class_<KdTree>(module, "KdTree")
        .def(
            "__init__",
            [](KdTree* self, Team& team, const char* target, const Points& points) {
                require(points.coordinates);
                new (self) KdTree(team, target_named(target), points);
            },
            WithoutGil(), nb::keep_alive<1, 4>())
        .def(
            "spatial_order",
            [](const KdTree& self, Team& team) { return to_numpy(self.spatial_order(team)); },
            WithoutGil())
        .def(
            "query",
            [](const KdTree& self, Team& team, const Array<const double, 2>& queries,
               const Array<Index>& index, const Array<double>& distance) {
                require(queries.shape(1) == self.points.dimensions &&
                        index.size() == queries.shape(0) && distance.size() == index.size());
                team.spans(index.size(), 64, [&](size_t first, size_t end) {
                    for (size_t r = first; r < end; ++r)
                        std::tie(distance(r), index(r)) = self.nearest_to(&queries(r, 0));
                });
            },
            nb::arg(), nb::arg(), exact(), exact(), WithoutGil())
        .def(
            "search",
            [](const KdTree& self, Team& team, const Array<const Index>& rows,
               const Array<Index, 2>& index, const Array<double, 2>& distance,
               const Array<const Index>& component, const Array<const double>& reach) {
                require(rows.size() == index.shape(0) && distance.size() == index.size() &&
                        (component.size() == self.points.n || !component.size()));
                KdSearch(team, self,
                         {rows.data(), rows.size(), index.shape(1), index.data(), distance.data(),
                          component.size() ? component.data() : nullptr, reach.data(), reach.size()})
                    .run(team);
            },
            nb::arg(), nb::arg(), exact(), exact(), nb::arg(), nb::arg(), WithoutGil());
}

void bind_descent(nb::module_& module) {
    nb::class_<QuantisedMetric>(module, "QuantisedMetric");
    nb::class_<QuantisedPoints, QuantisedMetric>(module, "QuantisedPoints")
        .def(
            "__init__",
            [](QuantisedPoints* self, const char* target, const Points& points,
               const Array<const double>& centre, double radius) {
                require(centre.size() == points.dimensions);
                new (self) QuantisedPoints(target_named(target), points, centre.data(), radius);
            },
            nb::keep_alive<1, 3>());
    nb::class_<QuantisedSets, QuantisedMetric>(module, "QuantisedSets")
        .def(nb::init<const Sets&>(), nb::keep_alive<1, 2>());
    nb::class_<Descent>(module, "Descent")
        .def(
            "__init__",
            [](Descent* self, Team& team, QuantisedMetric& quantised, size_t k, size_t n_trees) {
                require(quantised.n > 1 && k);
                new (self) Descent(team, quantised, k, n_trees);
            },
            WithoutGil(), nb::keep_alive<1, 3>())
        .def("improve", &Descent::improve, WithoutGil())
        .def(
            "rank",
            [](const Descent& self, Team& team, const Array<const Index>& rows,
               const Array<Index, 2>& index, const Array<double, 2>& distance) {
                require(index.shape(0) == (rows.size() ? rows.size() : self.size()) &&
                        distance.size() == index.size());
                self.rank(team, rows.data(), rows.size(), index.shape(1), index.data(),
                          distance.data());
            },
            nb::arg(), nb::arg(), exact(), exact(), WithoutGil());
}

void bind_sparse(nb::module_& module) {
    using Starts = Array<const std::int64_t>;
    using Indices = Array<const Index>;
    using Values = Array<const double>;
    // The caller keeps the arrays alive.
    nb::class_<SparsePoints>(module, "SparsePoints")
        .def(
            "__init__",
            [](SparsePoints* self, const Starts& row_start, const Indices& column, const Values& by_row,
               const Starts& column_start, const Indices& row, const Values& by_column,
               const Values& squares, const Values& rounding) {
                require(row_start.size() == squares.size() + 1 && rounding.size() == squares.size() &&
                        column.size() == by_row.size() && row.size() == by_column.size());
                new (self) SparsePoints{{row_start.data(), column.data(), by_row.data()},
                                        {column_start.data(), row.data(), by_column.data()},
                                        squares.data(),
                                        rounding.data(),
                                        squares.size()};
            },
            exact(), exact(), exact(), exact(), exact(), exact(), exact(), exact())
        .def(
            "distances",
            [](const SparsePoints& self, Team& team, const Array<const std::int64_t, 2>& pairs,
               const Array<double>& out) {
                require(pairs.size() == 2 * out.size());
                team.each(out.size(), [&](size_t e) {
                    out(e) = sparse_distance(self.rows, pairs(e, 0), self.rows, pairs(e, 1));
                });
            },
            nb::arg(), nb::arg(), exact(), WithoutGil())
        .def(
            "search",
            [](const SparsePoints& self, Team& team, const SparsePoints& base, const Indices& rows,
               const Indices& component, const Array<Index, 2>& index,
               const Array<double, 2>& distance) {
                require(rows.size() == index.shape(0) && distance.size() == index.size() &&
                        (component.size() == base.n || !component.size()));
                self.search(team, base, rows.data(), rows.size(),
                            component.size() ? component.data() : nullptr, index.shape(1), index.data(),
                            distance.data());
            },
            nb::arg(), nb::arg(), nb::arg(), nb::arg(), exact(), exact(), WithoutGil());
}

void bind_sets(nb::module_& module) {
    using Starts = Array<const std::int64_t>;
    using Indices = Array<const Index>;
    // The caller keeps the arrays alive.
    nb::class_<Sets>(module, "Sets")
        .def(
            "__init__",
            [](Sets* self, const char* target, double unit, const Array<const u64, 2>& bits,
               const Indices& sizes, const Starts& set_start, const Indices& member,
               const Starts& member_start, const Indices& holder) {
                require(bits.shape(0) == sizes.size() && set_start.size() == sizes.size() + 1 &&
                        member.size() == holder.size());
                const Memberships rare{set_start.data(), member.data()};
                const Memberships holders{member_start.data(), holder.data()};
                new (self) Sets{&target_named(target), bits.data(),  bits.shape(1), rare, holders,
                                sizes.data(),          sizes.size(), unit};
            },
            nb::arg(), nb::arg(), exact(), exact(), exact(), exact(), exact(), exact())
        .def(
            "distances",
            [](const Sets& self, Team& team, const Array<const std::int64_t, 2>& pairs,
               const Array<double>& out) {
                require(pairs.size() == 2 * out.size());
                team.each(out.size(),
                          [&](size_t e) { out(e) = self.distance(pairs(e, 0), pairs(e, 1)); });
            },
            nb::arg(), nb::arg(), exact(), WithoutGil())
        .def(
            "search",
            [](const Sets& self, Team& team, const Indices& rows, size_t n_base,
               const Indices& component, const Array<Index, 2>& index,
               const Array<double, 2>& distance) {
                require(rows.size() == index.shape(0) && distance.size() == index.size() &&
                        component.size() == self.n && n_base && n_base <= self.n);
                self.search(team, rows.data(), rows.size(), n_base, component.data(), index.shape(1),
                            index.data(), distance.data());
            },
            nb::arg(), nb::arg(), nb::arg(), nb::arg(), exact(), exact(), WithoutGil());
}

void bind_lists(nb::module_& module) {
    module.def(
        "listed_pairs",
        [](Team& team, const Array<const Index, 2>& index, size_t k, bool mutual) {
            require(k <= index.shape(1));
            return to_numpy(
                listed_pairs(team, {index.data(), nullptr, index.shape(0), index.shape(1)}, k, mutual));
        },
        WithoutGil());
    module.def(
        "distinct_pairs",
        [](Team& team, const Array<const std::int64_t>& keys) {
            return to_numpy(distinct_pairs(team, keys.data(), keys.size()));
        },
        WithoutGil());
    // Replaces each point in the lists by its entry in `table`. The padding stays.
    module.def(
        "translate",
        [](Team& team, const Array<const Index>& table, const Array<Index, 2>& index) {
            team.spans(index.size(), 8 * Team::kStep, [&](size_t first, size_t end) {
                const Index* const number = table.data();
                std::transform(index.data() + first, index.data() + end, index.data() + first,
                               [=](Index j) { return j < 0 ? j : number[j]; });
            });
        },
        nb::arg(), nb::arg(), exact(), WithoutGil());
    nb::class_<Boruvka>(module, "Boruvka")
        .def(
            "__init__",
            [](Boruvka* self, const Array<const Index, 2>& index,
               const Array<const double, 2>& distance, const Array<const double>& rounding,
               const Array<Index>& component) {
                const size_t n = index.shape(0);
                require(index.size() && distance.size() == index.size() && rounding.size() == n &&
                        component.size() == n);
                new (self) Boruvka({index.data(), distance.data(), n, index.shape(1)}, rounding.data(),
                                   component.data());
            },
            exact(), exact(), exact(), exact(), WithoutGil(), nb::keep_alive<1, 2>(),
            nb::keep_alive<1, 3>(), nb::keep_alive<1, 4>(), nb::keep_alive<1, 5>())
        .def(
            "break_ties_by",
            [](Boruvka& self, const Array<const Index>& names) {
                require(names.size() == self.n_points());
                self.break_ties_by(names.data());
            },
            exact(), nb::keep_alive<1, 2>())
        .def("__len__", &Boruvka::size)
        .def("advance", &Boruvka::advance, WithoutGil())
        .def(
            "unproven", [](Boruvka& self, Team& team) { return to_numpy(self.unproven(team)); },
            WithoutGil())
        .def("shortest",
             [](const Boruvka& self) {
                 std::vector<double> lengths(self.size());
                 for (size_t c = 0; c < self.size(); ++c) lengths[c] = self.best_of(c);
                 return to_numpy(std::move(lengths));
             })
        .def("record",
             [](Boruvka& self, const Array<const Index>& rows, const Array<const Index, 2>& index,
                const Array<const double, 2>& distance) {
                 require(index.size() == rows.size() && distance.size() == rows.size());
                 self.record(rows.data(), rows.size(), index.data(), distance.data());
             })
        .def("join", &Boruvka::join, WithoutGil())
        .def("take_keys", [](Boruvka& self) { return to_numpy(std::move(self.keys)); });
}

}  // namespace

void bind_search(nb::module_& module) {
    bind_points(module);
    bind_tree(module);
    bind_descent(module);
    bind_sparse(module);
    bind_sets(module);
    bind_lists(module);
    module.def(
        "keep_smallest",
        [](const char* target, const Array<const float, 2>& scores, Index first_row,
           const Array<const Index>& columns, bool both_ways, const Array<Index, 2>& index,
           const Array<float, 2>& kept, const Array<u8>& locks) {
            require(scores.shape(1) == columns.size() && kept.size() == index.size() &&
                    locks.size() == index.shape(0) && first_row + scores.shape(0) <= locks.size());
            target_named(target).keep_smallest(
                {scores.data(), scores.shape(0), scores.shape(1), first_row, columns.data(), both_ways},
                {index.shape(1), index.data(), kept.data(), locks.data()});
        },
        nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), exact(), exact(), exact(), WithoutGil());
}

}  // namespace spc
