#include "relay/exports.h"

#include <fcntl.h>

#include <chrono>
#include <system_error>

#include "descriptor.h"
#include "own_file.h"
#include "relay/listener.h"
#include "relay/offer.h"
#include "rethrowing.h"

namespace mcn {
namespace {

// Node can neither listen without waiting for its event loop nor hand a socket to a worker.
class RelayListener : public Napi::ObjectWrap<RelayListener> {
 public:
  static Napi::Function Define(Napi::Env env) {
    return DefineClass(env, "RelayListener",
                       {InstanceMethod<&RelayListener::Offer>("offer"),
                        InstanceMethod<&RelayListener::Close>("close")});
  }

  explicit RelayListener(const Napi::CallbackInfo& info) : ObjectWrap(info) {
    const auto folders = info[0].As<Napi::Array>();
    const int min_send_buffer = info[1].As<Napi::Number>().Int32Value();
    for (uint32_t i = 0; i < folders.Length() && !listener_; i++) {
      listener_ = relay::ListenPrivately(folders.Get(i).As<Napi::String>(), min_send_buffer);
    }
    try {
      if (!listener_) listener_ = relay::ListenOnLoopback();
    } catch (const std::system_error& error) {
      throw Napi::Error::New(info.Env(), error.what());
    }
    auto self = info.This().As<Napi::Object>();
    self.Set("host", listener_->host);
    self.Set("port", listener_->port);
  }

 private:
  Napi::Value Offer(const Napi::CallbackInfo& info) {
    const int copy = fcntl(listener_ ? listener_->socket.get() : -1, F_DUPFD_CLOEXEC, 0);
    if (copy < 0) throw Napi::Error::New(info.Env(), ErrnoText());
    const auto offer = [&] { return offer_.emplace(Descriptor(copy)).ticket(); };
    return Napi::Number::New(info.Env(), Rethrowing(info.Env(), offer));
  }

  void Close(const Napi::CallbackInfo& /*info*/) {
    listener_.reset();
    offer_.reset();
  }

  std::optional<relay::Listener> listener_;
  std::optional<relay::Offer> offer_;
};

Napi::Value ClaimListener(const Napi::CallbackInfo& info) {
  const uint32_t ticket = info[0].As<Napi::Number>().Uint32Value();
  return Napi::Number::New(info.Env(), relay::Offer::Claim(ticket).Release());
}

Napi::Value IsOwn(const Napi::CallbackInfo& info) {
  const int accepted = info[0].As<Napi::Number>().Int32Value();
  return Napi::Boolean::New(info.Env(), relay::IsOwnConnection(accepted));
}

// Node's own clocks need not have the same start.
Napi::Value SteadyMicroseconds(const Napi::CallbackInfo& info) {
  const auto now = std::chrono::steady_clock::now().time_since_epoch();
  return Napi::Number::New(info.Env(), std::chrono::duration<double, std::micro>(now).count());
}

Napi::Value AddonPath(const Napi::CallbackInfo& info) {
  return Napi::String::New(info.Env(), OwnPath());
}

}  // namespace

void ExportRelay(Napi::Env env, Napi::Object exports) {
  exports.Set("RelayListener", RelayListener::Define(env));
  exports.Set("claimListener", Napi::Function::New<ClaimListener>(env));
  exports.Set("isOwnConnection", Napi::Function::New<IsOwn>(env));
  exports.Set("steadyMicroseconds", Napi::Function::New<SteadyMicroseconds>(env));
  exports.Set("addonPath", Napi::Function::New<AddonPath>(env));
}

}  // namespace mcn
