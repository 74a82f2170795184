// The threads of one native call. No result may depend on their number.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace spc {

class Team {
    using size_t = std::size_t;
    using Clock = std::chrono::steady_clock;

public:
    static constexpr size_t kStep = 1 << 13;  // light items, worth a thread's start

    // `listener` hears, on the calling thread, how many more loops are done. It may throw.
    explicit Team(size_t n_threads, std::function<void(double)> listener = {})
        : n_threads(n_threads), listener(std::move(listener)) {}

    // Calls work(first, end) on each `step` of n items. It counts as this `share` of a loop.
    template <class Work>
    void spans(size_t n, size_t step, Work work, double share = 1) {
        std::atomic<size_t> next{0};
        std::exception_ptr failure;
        std::mutex failing;
        const auto serve = [&](bool reports) {
            try {
                for (size_t first, told = 0; (first = next.fetch_add(step)) < n;) {
                    const size_t end = std::min(n, first + step);
                    work(first, end);
                    if (reports) report(share * (end - told) / n), told = end;
                }
            } catch (...) {
                const std::lock_guard<std::mutex> lock(failing);
                failure = std::current_exception(), next = n;
            }
        };
        std::vector<std::thread> helpers;
        try {
            for (size_t t = 1; t < n_threads && t * step < n; ++t) helpers.emplace_back(serve, false);
        } catch (const std::exception&) {  // the threads that did start share the work
        }
        serve(true);
        for (std::thread& helper : helpers) helper.join();
        if (failure) std::rethrow_exception(failure);
    }

    template <class Work>
    void each(size_t n, Work work) {
        spans(n, kStep, [&](size_t first, size_t end) {
            for (size_t i = first; i < end; ++i) work(i);
        });
    }

    // For step i of a loop that one thread must run, so that Ctrl-C is still heard.
    void pace(size_t i, size_t n) {
        if (i % kStep == kStep - 1) report((double)kStep / n);
    }

    const size_t n_threads;

private:
    void report(double share) {
        untold += share;
        if (!listener || Clock::now() - last_told < std::chrono::milliseconds(50)) return;
        last_told = Clock::now();
        const double news = untold;
        untold = 0;
        listener(news);
    }

    std::function<void(double)> listener;
    Clock::time_point last_told = Clock::now();
    double untold = 0;
};

// Returns the value before.
template <class T>
T lower_to(std::atomic<T>& least, T value) {
    T seen = least.load(std::memory_order_relaxed);
    while (value < seen && !least.compare_exchange_weak(seen, value, std::memory_order_relaxed)) {
    }
    return seen;
}

}  // namespace spc
