#include "client/byte_queue.h"

#include <sys/mman.h>

#include <algorithm>
#include <new>

namespace mcn {
namespace {

// From this size on, memory comes straight from the system. glibc's malloc keeps large blocks that
// were freed, in an arena for each thread, and one small block among them pins them all.
constexpr size_t kMapped = size_t{64} << 10U;

char* Mapped(void* memory) {
  if (memory == MAP_FAILED) throw std::bad_alloc();  // NOLINT(*-cstyle-cast, *-int-to-ptr)
  return static_cast<char*>(memory);
}

char* Allocate(size_t size) {
  if (size < kMapped) return size == 0 ? nullptr : static_cast<char*>(operator new(size));
  return Mapped(mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0));
}

void Free(char* memory, size_t size) {
  if (size < kMapped) return operator delete(memory);
  munmap(memory, size);
}

}  // namespace

ByteQueue::~ByteQueue() { Free(bytes_, capacity_); }

void ByteQueue::Swap(ByteQueue& other) noexcept {
  std::swap(bytes_, other.bytes_);
  std::swap(capacity_, other.capacity_);
  std::swap(begin_, other.begin_);
  std::swap(end_, other.end_);
  std::swap(peak_, other.peak_);
}

void ByteQueue::Trim() {
  const size_t used = std::max(std::exchange(peak_, 0), size());
  if (capacity_ >= kMapped && used <= capacity_ / 4) Resize(size());
}

// The bytes move to the front only if as many were removed, which keeps the cost linear.
void ByteQueue::MakeRoom(size_t size) {
  const size_t needed = this->size() + size;
  const bool will_do = needed <= capacity_ && begin_ >= this->size();
  Resize(will_do ? capacity_ : std::max(needed, 2 * capacity_));
}

void ByteQueue::Resize(size_t capacity) {
  if (begin_ > 0) std::memmove(bytes_, data(), size());
  end_ -= std::exchange(begin_, 0);
  if (capacity == capacity_) return;
#if defined(__linux__) && !defined(MCN_WITHOUT_MREMAP)
  if (std::min(capacity, capacity_) >= kMapped) {
    bytes_ = Mapped(mremap(bytes_, capacity_, capacity, MREMAP_MAYMOVE));
    capacity_ = capacity;
    return;
  }
#endif
  char* bytes = Allocate(capacity);
  std::copy_n(bytes_, end_, bytes);
  Free(std::exchange(bytes_, bytes), std::exchange(capacity_, capacity));
}

}  // namespace mcn
