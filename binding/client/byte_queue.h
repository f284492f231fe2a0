#pragma once

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <memory>
#include <new>
#include <string_view>
#include <utility>

namespace mcn {

// Bytes that are added at the back and removed from the front, and always lie in one piece.
class ByteQueue {
 public:
  [[nodiscard]] std::string_view view() const { return {bytes_.get() + begin_, end_ - begin_}; }
  [[nodiscard]] bool empty() const { return begin_ == end_; }

  // Returns room for at least `size` bytes, and how much there is. Commit keeps what was put there.
  std::pair<char*, size_t> Reserve(size_t size) {
    if (capacity_ - end_ < size) MakeRoom(size);
    return {bytes_.get() + end_, capacity_ - end_};
  }
  void Commit(size_t size) { end_ += size; }

  void Append(std::string_view bytes) {
    if (bytes.empty()) return;
    std::memcpy(Reserve(bytes.size()).first, bytes.data(), bytes.size());
    Commit(bytes.size());
  }

  void Remove(size_t size) {
    begin_ += size;
    if (!empty()) return;
    begin_ = end_ = 0;
    if (capacity_ > kMaxKeptBytes) *this = {};
  }

 private:
  static constexpr size_t kMaxKeptBytes = size_t{2} << 20U;

  void MakeRoom(size_t size) {
    const std::string_view held = view();
    if (held.size() + size <= capacity_) {
      std::memmove(bytes_.get(), held.data(), held.size());
    } else {
      const size_t capacity = std::max(held.size() + size, 2 * capacity_);
      // Not make_unique, which would fill the memory and so make all of it resident.
      // Nor a plain new, at whose failure AddressSanitizer ends the process.
      std::unique_ptr<char[]> bytes(new (std::nothrow) char[capacity]);
      if (!bytes) throw std::bad_alloc();
      std::copy(held.begin(), held.end(), bytes.get());
      bytes_ = std::move(bytes);
      capacity_ = capacity;
    }
    begin_ = 0;
    end_ = held.size();
  }

  std::unique_ptr<char[]> bytes_;
  size_t capacity_ = 0;
  size_t begin_ = 0;
  size_t end_ = 0;
};

}  // namespace mcn
