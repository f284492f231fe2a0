// The JavaScript face of Engine.
#include "client/exports.h"

#include <memory>
#include <string_view>

#include "client/engine.h"

namespace mcn {
namespace {

Settings ReadSettings(const Napi::Object& object) {
  const auto number = [](const Napi::Object& from, const char* name) {
    return from.Get(name).As<Napi::Number>().Uint32Value();
  };
  const auto text = [](const Napi::Object& from, const char* name) {
    return from.Get(name).As<Napi::String>().Utf8Value();
  };
  Settings settings;
  const auto servers = object.Get("servers").As<Napi::Array>();
  for (uint32_t i = 0; i < servers.Length(); ++i) {
    const auto server = servers.Get(i).As<Napi::Object>();
    settings.servers.push_back({text(server, "host"), static_cast<uint16_t>(number(server, "port")),
                                number(server, "weight")});
  }
  settings.protocol = static_cast<Protocol>(number(object, "protocol"));
  settings.distribution =
      static_cast<memcached_server_distribution_t>(number(object, "distribution"));
  settings.hash = static_cast<memcached_hash_t>(number(object, "hash"));
  settings.hash_namespace = object.Get("hashNamespace").ToBoolean();
  settings.failover = object.Get("failover").ToBoolean();
  settings.username = text(object, "username");
  settings.password = text(object, "password");
  settings.timeout = std::chrono::milliseconds(number(object, "timeoutMs"));
  settings.connect_timeout = std::chrono::milliseconds(number(object, "connectTimeoutMs"));
  settings.retry_delay = std::chrono::milliseconds(number(object, "retryDelayMs"));
  settings.connections = number(object, "connections");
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
         InstanceMethod<&Client::Stop>("stop")});
  }

  explicit Client(const Napi::CallbackInfo& info) : ObjectWrap(info) {
    Settings settings = ReadSettings(info[0].As<Napi::Object>());
    // Node destroys the function when its thread ends, whether or not this object still lives.
    const auto finalize = [link = link_](Napi::Env /*env*/, void* /*data*/, Link* /*context*/) {
      if (link->client != nullptr) link->client->Detach();
    };
    wake_ = Wake::New(info.Env(), "memcached-native", 0, 1, link_.get(), finalize);
    wake_.Unref(info.Env());
    outbox_ = std::make_shared<Outbox>([wake = wake_] { wake.NonBlockingCall(); });
    engine_ = std::make_unique<Engine>(std::move(settings), outbox_);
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

  // After this, no lane calls the thread-safe function.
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
    if (link_->client != nullptr && !engine_->Submit(batch)) {
      throw Napi::Error::New(info.Env(), "Malformed batch");
    }
  }

  Napi::Value Drain(const Napi::CallbackInfo& info) {
    const auto target = info[0].As<Napi::Buffer<char>>();
    return Napi::Value::From(info.Env(), outbox_->Drain(target.Data(), target.Length()));
  }

  void Arm(const Napi::CallbackInfo& /*info*/) { outbox_->Arm(); }

  void Cancel(const Napi::CallbackInfo& info) {
    const auto ids = info[0].As<Napi::Uint32Array>();
    engine_->Cancel({ids.Data(), ids.Data() + ids.ElementLength()});
  }

  Napi::Value ServerFor(const Napi::CallbackInfo& info) {
    return Napi::Value::From(info.Env(),
                             engine_->ServerFor(info[0].As<Napi::String>().Utf8Value()));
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
  for (size_t op = 0; op < kOpNames.size(); ++op) ops.Set(kOpNames.at(op), op);
  exports.Set("clientOps", ops);
  exports.Set("Client", Client::Define(env));
}

}  // namespace mcn
