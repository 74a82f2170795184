#include "bindings.hpp"
#include "../targets/target.hpp"

NB_MODULE(core, module) {
    module.def("targets", [] {
        nb::list names;
        for (auto target = spc::available_targets(); *target; ++target) names.append((*target)->name);
        return names;
    });
    nb::class_<spc::Team>(module, "Team")
        .def(
            "__init__",
            [](spc::Team* self, std::size_t n_threads, nb::handle tick) {
                new (self) spc::Team(n_threads, [tick](double loops) {
                    const nb::gil_scoped_acquire with_gil;
                    if (PyErr_CheckSignals()) throw nb::python_error();
                    tick(loops);
                });
            },
            nb::keep_alive<1, 3>());
    spc::bind_sweeps(module);
    spc::bind_search(module);
    spc::bind_graphs(module);
    spc::bind_cluster(module);
}
