// Runs a grid. Blocks go to system threads in random order; a block's threads are fibers, which
// switch at random at every atomic and barrier. This file is built without instrumentation, and
// tells ThreadSanitizer only the orderings that CUDA guarantees.
#include <ucontext.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <numeric>
#include <random>
#include <thread>
#include <vector>

#include "cuda_emulation.h"

#ifdef WITH_TSAN
#include <sanitizer/tsan_interface.h>
#define TSAN(statement) statement
#else
#define TSAN(statement)
#endif

namespace emulation {
namespace {

constexpr unsigned kMaxThreads = 1024, kStack = 64 << 10;

struct Fiber {
    ucontext_t context;
    char* stack;
    void* sanitizer;
    Place place;
    enum { kRunning, kWaiting, kDone } state;
};

struct Worker {
    Fiber fibers[kMaxThreads], home, *current;
    std::minstd_rand random;
    void (*body)(void**);
    void** arguments;
    char started, finished, barriers[2];  // addresses for ThreadSanitizer to synchronise on
    unsigned n_barriers;
    unsigned long long shuffled[2][kMaxThreads];
};

Worker workers[N_WORKERS];
thread_local Worker* worker;

void switch_to(Fiber& from, Fiber& to) {
    TSAN(__tsan_switch_to_fiber(to.sanitizer, __tsan_switch_to_fiber_no_sync));
    swapcontext(&from.context, &to.context);
}

void run_thread() {
    TSAN(__tsan_acquire(&worker->started));
    worker->body(worker->arguments);
    TSAN(__tsan_release(&worker->finished));
    worker->current->state = Fiber::kDone;
    switch_to(*worker->current, worker->home);
}

void run_block(Dim index, Dim grid, Dim shape) {
    const unsigned n_threads = shape.x * shape.y;
    Fiber* ready[kMaxThreads];
    for (unsigned t = 0; t < n_threads; ++t) {
        Fiber& fiber = *(ready[t] = &worker->fibers[t]);
        if (!fiber.stack) {
            fiber.stack = static_cast<char*>(std::malloc(kStack));
            getcontext(&fiber.context);
            TSAN(fiber.sanitizer = __tsan_create_fiber(0));
        }
        fiber.context.uc_stack = {fiber.stack, 0, kStack};
        makecontext(&fiber.context, run_thread, 0);
        fiber.place = {{t % shape.x, t / shape.x}, index, grid, shape};
    }
    TSAN(__tsan_release(&worker->started));
    for (unsigned waiting = n_threads; waiting; ++worker->n_barriers) {
        if (waiting != n_threads) {
            std::fputs("only some threads of a block reached a barrier\n", stderr);
            std::abort();
        }
        waiting = 0;
        for (unsigned running = n_threads; running;) {
            Fiber*& next = ready[worker->random() % running];
            next->state = Fiber::kRunning;
            switch_to(worker->home, *(worker->current = next));
            waiting += next->state == Fiber::kWaiting;
            if (next->state != Fiber::kRunning) std::swap(next, ready[--running]);
        }
    }
    TSAN(__tsan_acquire(&worker->finished));
}

}  // namespace

const Place& place() { return worker->current->place; }

void maybe_yield() {
#ifndef COUNTING
    if (worker->random() % 4 == 0) switch_to(*worker->current, worker->home);
#endif
}

void barrier() {
    [[maybe_unused]] char* const address = &worker->barriers[worker->n_barriers % 2];
    TSAN(__tsan_release(address));
    worker->current->state = Fiber::kWaiting;
    switch_to(*worker->current, worker->home);
    TSAN(__tsan_acquire(address));
}

// A shuffle waits for the other threads, but orders none of their loads and stores.
unsigned long long shuffle_down(unsigned long long value, unsigned distance) {
    unsigned long long* const values = worker->shuffled[worker->n_barriers % 2];
    const unsigned thread = worker->current - worker->fibers;
    values[thread] = value;
    worker->current->state = Fiber::kWaiting;
    switch_to(*worker->current, worker->home);
    return thread % 32 + distance < 32 ? values[thread + distance] : value;
}

void launch(void (*body)(void**), void** arguments, Dim grid, Dim block, unsigned seed) {
    std::vector<unsigned> order(grid.x * grid.y);
    std::iota(order.begin(), order.end(), 0);
    std::shuffle(order.begin(), order.end(), std::minstd_rand(seed));
    std::vector<std::thread> threads;
    for (unsigned w = 0; w < N_WORKERS && w < order.size(); ++w)
        threads.emplace_back([&, w] {
            worker = &workers[w];
            worker->random.seed(seed + w + 1);
            worker->body = body;
            worker->arguments = arguments;
            TSAN(worker->home.sanitizer = __tsan_get_current_fiber());
            for (std::size_t b = w; b < order.size(); b += N_WORKERS)
                run_block({order[b] % grid.x, order[b] / grid.x}, grid, block);
        });
    for (std::thread& thread : threads) thread.join();
}

}  // namespace emulation
