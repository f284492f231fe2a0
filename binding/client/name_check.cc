#include "client/name_check.h"

#include <arpa/inet.h>
#include <netdb.h>

#include <system_error>
#include <thread>
#include <utility>

namespace mcn {
namespace {

bool IsName(const std::string& host) {
  in_addr address{};
  return host.find_first_of("/:") == std::string::npos &&
         inet_pton(AF_INET, host.c_str(), &address) != 1;
}

int Resolve(const std::string& name) {
  addrinfo hints{};
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* addresses = nullptr;
  const int error = getaddrinfo(name.c_str(), nullptr, &hints, &addresses);
  if (error == 0) freeaddrinfo(addresses);
  return error;
}

}  // namespace

NameCheck::NameCheck(std::string host) {
  if (IsName(host)) name_ = std::move(host);
}

std::optional<Failure> NameCheck::Run(std::chrono::milliseconds limit) {
  if (name_.empty()) return std::nullopt;
  if (!lookup_.valid()) {
    std::packaged_task<int(const std::string&)> task(Resolve);
    std::future<int> lookup = task.get_future();
    try {
      std::thread(std::move(task), name_).detach();
    } catch (const std::system_error& error) {
      return Failure{MEMCACHED_ERRNO, error.what()};
    }
    lookup_ = std::move(lookup);
  }
  if (lookup_.wait_for(limit) != std::future_status::ready) {
    return Failure{MEMCACHED_HOST_LOOKUP_FAILURE, "no answer within connectTimeoutMs"};
  }
  const int error = lookup_.get();
  if (error == 0) return std::nullopt;
  return Failure{MEMCACHED_HOST_LOOKUP_FAILURE, gai_strerror(error)};
}

}  // namespace mcn
