// The JavaScript face of Engine.
#include "client/exports.h"

#include <memory>
#include <string_view>

#include "client/engine.h"
#include "rethrowing.h"

namespace mcn {
namespace {

uint32_t NumberAt(const Napi::Object& from, const char* name) {
  return from.Get(name).As<Napi::Number>().Uint32Value();
}

std::string TextAt(const Napi::Object& from, const char* name) {
  return from.Get(name).As<Napi::String>().Utf8Value();
}

Endpoint ReadEndpoint(const Napi::Object& object) {
  return {TextAt(object, "host"), static_cast<uint16_t>(NumberAt(object, "port"))};
}

std::vector<ListedServer> ReadServers(const Napi::Value& value) {
  const auto array = value.As<Napi::Array>();
  std::vector<ListedServer> servers;
  for (uint32_t i = 0; i < array.Length(); ++i) {
    const auto server = array.Get(i).As<Napi::Object>();
    const Napi::Value dial = server.Get("dial");
    servers.push_back({static_cast<uint16_t>(NumberAt(server, "id")),
                       {ReadEndpoint(server), NumberAt(server, "weight")},
                       ReadEndpoint(dial.IsObject() ? dial.As<Napi::Object>() : server)});
  }
  return servers;
}

Settings ReadSettings(const Napi::Object& object) {
  Settings settings;
  constexpr uint32_t kBinary = 2;
  settings.binary = NumberAt(object, "protocol") == kBinary;
  const uint32_t distribution = NumberAt(object, "distribution");
  if (distribution < MEMCACHED_DISTRIBUTION_CONSISTENT_MAX) {
    settings.placement.distribution = static_cast<memcached_server_distribution_t>(distribution);
  } else {
    settings.placement.peer = static_cast<Peer>(distribution);
  }
  settings.placement.hash = static_cast<memcached_hash_t>(NumberAt(object, "hash"));
  settings.placement.hash_namespace = object.Get("hashNamespace").ToBoolean();
  settings.failover = object.Get("failover").ToBoolean();
  settings.login.username = TextAt(object, "username");
  settings.login.password = TextAt(object, "password");
  settings.timeout = std::chrono::milliseconds(NumberAt(object, "timeoutMs"));
  settings.connect_timeout = std::chrono::milliseconds(NumberAt(object, "connectTimeoutMs"));
  if (object.Has("handshakeMs")) {
    settings.handshake = std::chrono::milliseconds(NumberAt(object, "handshakeMs"));
  }
  settings.retry_delay = std::chrono::milliseconds(NumberAt(object, "retryDelayMs"));
  settings.hold = std::chrono::milliseconds(NumberAt(object, "holdMs"));
  settings.max_rounds = NumberAt(object, "connections");
  settings.max_reply_bytes = NumberAt(object, "maxReplyBytes");
  return settings;
}

std::string_view BytesOf(const Napi::Value& value) {
  const auto buffer = value.As<Napi::Buffer<char>>();
  return {buffer.Data(), buffer.Length()};
}

class Client : public Napi::ObjectWrap<Client> {
 public:
  static Napi::Function Define(Napi::Env env) {
    return DefineClass(
        env, "Client",
        {InstanceMethod<&Client::Submit>("submit"), InstanceMethod<&Client::Drain>("drain"),
         InstanceMethod<&Client::Arm>("arm"), InstanceMethod<&Client::Cancel>("cancel"),
         InstanceMethod<&Client::ServerFor>("serverFor"), InstanceMethod<&Client::Hold>("hold"),
         InstanceMethod<&Client::SetServers>("setServers"),
         InstanceMethod<&Client::ServerStates>("serverStates"),
         InstanceMethod<&Client::Stop>("stop")});
  }

  explicit Client(const Napi::CallbackInfo& info) : ObjectWrap(info) {
    const auto options = info[0].As<Napi::Object>();
    Rethrowing(info.Env(), [&] {
      outbox_ = std::make_shared<Outbox>([this] { wake_.NonBlockingCall(); });
      engine_ = std::make_unique<Engine>(ReadSettings(options), outbox_);
    });
    // Node destroys the function when its thread ends, whether or not this object still lives.
    const auto finalize = [link = link_](Napi::Env /*env*/, void* /*data*/, Link* /*context*/) {
      if (link->client != nullptr) link->client->Detach();
    };
    wake_ = Wake::New(info.Env(), "memcached-native", 0, 1, link_.get(), finalize);
    wake_.Unref(info.Env());
    link_->client = this;
  }

  ~Client() override { Close(); }
  Client(const Client&) = delete;
  Client(Client&&) = delete;
  Client& operator=(const Client&) = delete;
  Client& operator=(Client&&) = delete;

 private:
  // Lets the thread-safe function reach a client without keeping it from being collected.
  struct Link {
    Client* client = nullptr;  // null once stopped
  };

  static void OnWake(Napi::Env env, Napi::Function /*unused*/, Link* link, void* /*data*/) {
    if (env == nullptr || link->client == nullptr) return;
    const Napi::Object self = link->client->Value();
    if (!self.IsEmpty()) self.Get("onReplies").As<Napi::Function>().Call(self, {});
  }
  using Wake = Napi::TypedThreadSafeFunction<Link, void, OnWake>;

  // After this, the I/O thread no longer calls the thread-safe function.
  void Detach() {
    link_->client = nullptr;
    engine_->Stop();
  }

  void Close() {
    if (link_->client == nullptr) return;
    Detach();
    wake_.Release();
  }

  void Submit(const Napi::CallbackInfo& info) {
    const std::string_view batch =
        BytesOf(info[0]).substr(0, info[1].As<Napi::Number>().Uint32Value());
    if (link_->client != nullptr) Rethrowing(info.Env(), [&] { engine_->Submit(batch); });
  }

  void SetServers(const Napi::CallbackInfo& info) {
    Rethrowing(info.Env(), [&] { engine_->SetServers(ReadServers(info[0])); });
  }

  Napi::Value ServerStates(const Napi::CallbackInfo& info) {
    auto states = Napi::Array::New(info.Env());
    for (const auto& [id, status] : engine_->Statuses()) {
      auto state = Napi::Object::New(info.Env());
      state.Set("id", id);
      state.Set("up", !status->down);
      state.Set("commands", static_cast<double>(status->commands));
      state.Set("errors", static_cast<double>(status->errors));
      state.Set("pending", static_cast<double>(status->pending));
      state.Set("pendingBytes", static_cast<double>(status->pending_bytes));
      state.Set("roundTripMs", static_cast<double>(status->round_trip_ns) / 1e6);
      states.Set(states.Length(), state);
    }
    return states;
  }

  Napi::Value Drain(const Napi::CallbackInfo& info) {
    const auto target = info[0].As<Napi::Buffer<char>>();
    return Napi::Value::From(info.Env(), outbox_->Drain(target.Data(), target.Length()));
  }

  void Arm(const Napi::CallbackInfo& /*info*/) { outbox_->Arm(); }

  void Cancel(const Napi::CallbackInfo& info) {
    const auto ids = info[0].As<Napi::Uint32Array>();
    Rethrowing(info.Env(), [&] {
      engine_->Cancel({ids.Data(), ids.Data() + ids.ElementLength()});
    });
  }

  Napi::Value ServerFor(const Napi::CallbackInfo& info) {
    const std::string hashed = info[0].As<Napi::String>();
    const bool home = info[1].ToBoolean();
    return Napi::Value::From(
        info.Env(), Rethrowing(info.Env(), [&] { return engine_->ServerFor(hashed, home); }));
  }

  void Hold(const Napi::CallbackInfo& info) {
    const bool hold = info[0].ToBoolean();
    if (hold == held_) return;
    held_ = hold;
    hold ? Ref() : Unref();
    if (link_->client == nullptr) return;
    hold ? wake_.Ref(info.Env()) : wake_.Unref(info.Env());
  }

  void Stop(const Napi::CallbackInfo& /*info*/) { Close(); }

  // The JavaScript thread owns all of these.
  std::shared_ptr<Link> link_ = std::make_shared<Link>();
  Wake wake_;
  std::shared_ptr<Outbox> outbox_;
  std::unique_ptr<Engine> engine_;
  bool held_ = false;
};

}  // namespace

void ExportClient(Napi::Env env, Napi::Object exports) {
  auto ops = Napi::Object::New(env);
  for (const Operation& each : kOperations) ops.Set(each.name, static_cast<unsigned>(each.op));
  exports.Set("clientOps", ops);
  exports.Set("Client", Client::Define(env));
}

}  // namespace mcn
