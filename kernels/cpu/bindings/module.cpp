#include "bindings.hpp"
#include "../targets/target.hpp"

NB_MODULE(core, module) {
    module.def("targets", [] {
        nb::list names;
        for (auto target = spc::available_targets(); *target; ++target) names.append((*target)->name);
        return names;
    });
    spc::bind_sweeps(module);
    spc::bind_search(module);
    spc::bind_graphs(module);
}
