// Counts the basic blocks that the kernels enter, through the hook that an instrumented build calls.
// There is one system thread.
extern "C" {
unsigned long long n_steps;

void __sanitizer_cov_trace_pc() { ++n_steps; }
}
