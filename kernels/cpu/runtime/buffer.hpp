// Cache-aligned memory, on huge pages where it is large enough to gain from them.
#pragma once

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
    Buffer(std::size_t count, Unset) : count(count) {
        const std::size_t wanted = count * sizeof(T), huge_page = 2 << 20;
        const std::size_t alignment = wanted >= huge_page / 2 ? huge_page : 64;
        const std::size_t bytes = (wanted / alignment + 1) * alignment;
        // Windows has no aligned_alloc, and older macOS no aligned new.
        std::size_t room = bytes + alignment;
        memory.reset(new char[room]);
        void* start = memory.get();
        first = static_cast<T*>(std::align(alignment, bytes, start, room));
#ifdef __linux__
        if (alignment == huge_page) madvise(first, bytes, MADV_HUGEPAGE);
#endif
    }

    // All bytes are 0.
    explicit Buffer(std::size_t count) : Buffer(count, Unset()) {
        std::memset(static_cast<void*>(first), 0, count * sizeof(T));
    }

    std::size_t size() const { return count; }
    T* data() const { return first; }
    T* begin() const { return first; }
    T* end() const { return first + count; }
    T& operator[](std::size_t i) const { return first[i]; }

private:
    std::size_t count;
    std::unique_ptr<char[]> memory;
    T* first;
};

}  // namespace spc
