#pragma once

#include <libmemcached-1.0/memcached.h>

#include <cstdint>
#include <string>
#include <string_view>

namespace mcn {

// How a command ended. `data` is borrowed: a value, or the detail of a failure.
struct Answer {
  memcached_return_t code = MEMCACHED_SUCCESS;
  std::string_view data{};
  uint32_t flags = 0;
  uint64_t number = 0;  // a cas token or a count
  uint8_t marks = 0;    // see client/replies.h
};

// Why a connection is of no more use.
struct Failure {
  memcached_return_t code = MEMCACHED_FAILURE;
  std::string detail{};
  uint8_t marks = 0;
  uint64_t dialed_us = 0;  // when, by the steady clock; a relay finds its own end of it by that
};

inline Answer AnswerOf(const Failure& failure) {
  return {failure.code, failure.detail, 0, failure.dialed_us, failure.marks};
}

inline Failure FailureOf(const Answer& answer) { return {answer.code, std::string(answer.data)}; }

}  // namespace mcn
