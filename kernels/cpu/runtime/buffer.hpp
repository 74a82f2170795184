// Cache-aligned memory, on huge pages where it is large enough to gain from them.
#pragma once

#include <cstdlib>
#include <cstring>
#include <memory>
#include <new>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace spc {

struct Unset {};  // for a buffer that is written before it is read

template <class T>
class Buffer {
public:
    Buffer(std::size_t count, Unset) : Buffer(count, false) {}

    // All bytes are 0. The system clears fresh pages when they are first touched, by whichever
    // thread does that, and never those that stay unused.
    explicit Buffer(std::size_t count) : Buffer(count, true) {}

    std::size_t size() const { return count; }
    T* data() const { return first; }
    T* begin() const { return first; }
    T* end() const { return first + count; }
    T& operator[](std::size_t i) const { return first[i]; }

private:
    struct Free {
        void operator()(void* memory) const { std::free(memory); }
    };

    Buffer(std::size_t count, bool is_cleared) : count(count) {
        const std::size_t wanted = count * sizeof(T), huge_page = 2 << 20;
        const std::size_t alignment = wanted >= huge_page / 2 ? huge_page : 64;
        const std::size_t bytes = (wanted / alignment + 1) * alignment;
        // Windows has no aligned_alloc, and older macOS no aligned new.
        std::size_t room = bytes + alignment;
        memory.reset(is_cleared ? std::calloc(room, 1) : std::malloc(room));
        void* start = memory.get();
        if (!start) throw std::bad_alloc();
        first = static_cast<T*>(std::align(alignment, bytes, start, room));
#ifdef __linux__
        if (alignment == huge_page) madvise(first, bytes, MADV_HUGEPAGE);
#endif
    }

    std::size_t count;
    std::unique_ptr<void, Free> memory;
    T* first;
};

}  // namespace spc
