#include "handle/binary_counter.h"

#include <new>

#include "harmless_error.h"

namespace mcn::handle {

namespace {

constexpr auto kPrefixing = MEMCACHED_BEHAVIOR_HASH_WITH_PREFIX_KEY;

void SetHashFunction(memcached_st* handle, hashkit_hash_fn function, void* context) {
  hashkit_st kit = *memcached_get_hashkit(handle);
  hashkit_set_custom_function(&kit, function, context);
  memcached_set_hashkit(handle, &kit);
}

uint32_t HashToZero(const char* /*key*/, size_t /*length*/, void* /*context*/) { return 0; }

}  // namespace

CounterGuard::CounterGuard(memcached_st* handle, size_t hashed_bytes)
    : handle_(handle),
      usual_(*memcached_get_hashkit(handle)),
      too_long_(IsOn(handle, kPrefixing) && hashed_bytes >= MEMCACHED_MAX_KEY),
      prefixing_(handle, kPrefixing, IsOn(handle, kPrefixing) && !too_long_) {
  SetHashFunction(handle_, Hash, this);
}

CounterGuard::~CounterGuard() { memcached_set_hashkit(handle_, &usual_); }

Error CounterGuard::LastError() const {
  return LastRealError(handle_) == MEMCACHED_SUCCESS ? Error{} : LastErrorOf(handle_);
}

uint32_t CounterGuard::Hash(const char* key, size_t length, void* context) {
  auto& guard = *static_cast<CounterGuard*>(context);
  // Later calls come from the rebuilding of a ring, when a server is ejected or returns.
  if (memcached_last_error(guard.handle_) == MEMCACHED_SUCCESS) {
    RecordHarmlessError(guard.handle_);
    if (guard.too_long_) return 0;
  }
  return hashkit_digest(&guard.usual_, key, length);
}

MemcachedPtr MakeTwin(const memcached_st* handle) {
  MemcachedPtr twin(memcached_clone(nullptr, handle));
  if (!twin) throw std::bad_alloc();
  memcached_behavior_set_distribution(twin.get(), MEMCACHED_DISTRIBUTION_MODULA);
  memcached_push(twin.get(), handle);
  SetHashFunction(twin.get(), HashToZero, nullptr);
  return twin;
}

}  // namespace mcn::handle
