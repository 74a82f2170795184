// Zeroed arrays that threads borrow, so that each needs only one however many spans it takes.
#pragma once

#include <memory>
#include <mutex>
#include <vector>

#include "buffer.hpp"

namespace spc {

// A borrower must leave its array zeroed.
template <class T>
class Scratch {
public:
    explicit Scratch(std::size_t size) : size(size) {}

    auto borrow() {
        const auto give_back = [this](Buffer<T>* array) {
            const std::lock_guard<std::mutex> lock(guard);
            idle.emplace_back(array);
        };
        using Loan = std::unique_ptr<Buffer<T>, decltype(give_back)>;
        {
            const std::lock_guard<std::mutex> lock(guard);
            if (!idle.empty()) {
                Buffer<T>* array = idle.back().release();
                idle.pop_back();
                return Loan(array, give_back);
            }
        }
        return Loan(new Buffer<T>(size), give_back);
    }

private:
    const std::size_t size;
    std::mutex guard;
    std::vector<std::unique_ptr<Buffer<T>>> idle;
};

}  // namespace spc
