#pragma once

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <string_view>
#include <utility>

namespace mcn {

// Bytes that are added at the back and removed from the front, and always lie in one piece. Every
// command and reply travels in these. A method that throws for lack of memory keeps the bytes.
class ByteQueue {
 public:
  ByteQueue() = default;
  ByteQueue(ByteQueue&& other) noexcept { Swap(other); }
  ByteQueue& operator=(ByteQueue&& other) noexcept {
    ByteQueue(std::move(other)).Swap(*this);
    return *this;
  }
  ByteQueue(const ByteQueue&) = delete;
  ByteQueue& operator=(const ByteQueue&) = delete;
  ~ByteQueue();
  void Swap(ByteQueue& other) noexcept;

  [[nodiscard]] char* data() const { return bytes_ + begin_; }
  [[nodiscard]] size_t size() const { return end_ - begin_; }
  [[nodiscard]] bool empty() const { return begin_ == end_; }
  [[nodiscard]] std::string_view view() const { return {data(), size()}; }
  [[nodiscard]] size_t capacity() const { return capacity_; }

  // Returns room for `size` bytes. Commit keeps what was put there.
  char* Reserve(size_t size) {
    if (capacity_ - end_ < size) MakeRoom(size);
    return bytes_ + end_;
  }
  void Commit(size_t size) { end_ += size; }
  void Append(std::string_view bytes) {
    if (bytes.empty()) return;
    std::memcpy(Reserve(bytes.size()), bytes.data(), bytes.size());
    Commit(bytes.size());
  }

  // The memory stays for reuse, since fresh memory costs a page fault per 4 KB.
  void Remove(size_t count) {
    peak_ = std::max(peak_, size());
    begin_ += count;
    if (empty()) begin_ = end_ = 0;
  }
  void Clear() { Remove(size()); }
  // Keeps the first `size` bytes.
  void Truncate(size_t size) { end_ = begin_ + size; }
  // Gives back large memory that has been mostly unused since the last Trim.
  void Trim();

 private:
  void MakeRoom(size_t size);
  void Resize(size_t capacity);

  char* bytes_ = nullptr;  // owned
  size_t capacity_ = 0;
  size_t begin_ = 0;
  size_t end_ = 0;
  size_t peak_ = 0;  // of the size
};

}  // namespace mcn
