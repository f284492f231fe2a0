#pragma once

#include <napi.h>

#include <exception>

namespace mcn {

// Node-API would let any exception but Napi::Error end the process.
template <typename Work>
auto Rethrowing(Napi::Env env, const Work& work) {
  try {
    return work();
  } catch (const Napi::Error&) {
    throw;
  } catch (const std::exception& error) {
    throw Napi::Error::New(env, error.what());
  }
}

}  // namespace mcn
