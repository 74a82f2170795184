// Zeroed, cache-aligned memory, on huge pages where it is large enough to gain from them.
#pragma once

#include <cstdlib>
#include <cstring>
#include <memory>
#include <new>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace spc {

template <class T>
class Buffer {
public:
    explicit Buffer(std::size_t count) {
        const std::size_t wanted = count * sizeof(T), huge_page = 2 << 20;
        const std::size_t alignment = wanted >= huge_page / 8 ? huge_page : 64;
        const std::size_t bytes = (wanted / alignment + 1) * alignment;
        memory.reset(static_cast<T*>(std::aligned_alloc(alignment, bytes)));
        if (!memory) throw std::bad_alloc();
#ifdef __linux__
        if (alignment == huge_page) madvise(memory.get(), bytes, MADV_HUGEPAGE);
#endif
        std::memset(memory.get(), 0, wanted);
    }

    T* data() const { return memory.get(); }
    T& operator[](std::size_t i) const { return memory.get()[i]; }

private:
    struct Free {
        void operator()(T* pointer) const { std::free(pointer); }
    };
    std::unique_ptr<T, Free> memory;
};

}  // namespace spc
