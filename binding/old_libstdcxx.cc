// GCC 12 gave std::condition_variable::wait a new symbol version, GLIBCXX_3.4.30, which the C++
// library of Amazon Linux 2023 and Rocky Linux 9 may lack. This definition, private to the addon,
// takes the library's place, so that a prebuild does not ask for that version.
#include <condition_variable>
#include <mutex>

#if defined(__GLIBCXX__) && defined(__linux__)

#include <pthread.h>

namespace mcn {

void WaitOnCondition(std::condition_variable* condition,
                     std::unique_lock<std::mutex>&
                         lock) __asm__("_ZNSt18condition_variable4waitERSt11unique_lockISt5mutexE");

__attribute__((visibility("hidden"))) void WaitOnCondition(std::condition_variable* condition,
                                                           std::unique_lock<std::mutex>& lock) {
  // NOLINTNEXTLINE(bugprone-spuriously-wake-up-functions,cert-con36-c,cert-con54-cpp): callers loop
  pthread_cond_wait(condition->native_handle(), lock.mutex()->native_handle());
}

}  // namespace mcn

#endif
