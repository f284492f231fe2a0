#include "handle/exports.h"

#include <array>
#include <memory>

#include "handle/conversions.h"
#include "rethrowing.h"

namespace mcn::handle {

namespace {

using Info = const Napi::CallbackInfo&;

constexpr auto kLastBehavior = static_cast<memcached_behavior_t>(MEMCACHED_BEHAVIOR_MAX - 1);
constexpr auto kLastCode = static_cast<Code>(MEMCACHED_MAXIMUM_RETURN - 1);

Napi::Value Store(GuardedHandle& handle, Info info) {
  const ByteArgument group(info[1]);
  const std::string key = ToKey(info[2]);
  const ByteArgument value(info[3]);
  const Item item{key, value.bytes(), ToInteger(info[4]), ToUint32(info[5]), ToUint64(info[6])};
  return FromNumber(info.Env(),
                    handle.Store(ToEnum(info[0], StoreVerb::kCas), group.optional(), item));
}

Napi::Value Count(GuardedHandle& handle, Info info) {
  const std::string key = ToKey(info[2]);
  const Counter counter{key, ToUint64(info[3]), ToUint64(info[4]), ToInteger(info[5])};
  uint64_t value = 0;
  const Code code = handle.Count(ToEnum(info[0], CountVerb::kDownWithInitial),
                                 ByteArgument(info[1]).optional(), counter, value);
  if (code != MEMCACHED_SUCCESS) return FromNumber(info.Env(), code);
  return Napi::BigInt::New(info.Env(), value);
}

Napi::Value Get(GuardedHandle& handle, Info info) {
  const Value value = handle.Get(ByteArgument(info[0]).optional(), ToKey(info[1]));
  if (value.code != MEMCACHED_SUCCESS) return FromNumber(info.Env(), value.code);
  return Tuple(info.Env(), FromBytes(info.Env(), value.data.get(), value.length), value.flags);
}

Code Mget(GuardedHandle& handle, Info info) {
  const auto array = info[1].As<Napi::Array>();
  std::vector<std::string> keys(array.Length());
  for (uint32_t i = 0; i < keys.size(); i++) keys[i] = ToKey(array.Get(i));
  return handle.Mget(ByteArgument(info[0]).optional(), std::move(keys), ToBool(info[2]));
}

Napi::Value Fetch(GuardedHandle& handle, Info info) {
  const Napi::Env env = info.Env();
  const Code code = handle.Fetch(ToEnum(info[0], ResultSlot::kEarly));
  if (code != MEMCACHED_SUCCESS) return FromNumber(env, code);
  const memcached_result_st* result = handle.fetched();
  return Tuple(
      env, FromBytes(env, memcached_result_key_value(result), memcached_result_key_length(result)),
      FromBytes(env, memcached_result_value(result), memcached_result_length(result)),
      memcached_result_flags(result), Napi::BigInt::New(env, memcached_result_cas(result)));
}

Napi::Value Stat(GuardedHandle& handle, Info info) {
  std::vector<Statistic> found;
  const Code code = handle.Stat(ToOptionalText(info[0]), ToBool(info[1]), found);
  Napi::Array rows = Napi::Array::New(info.Env(), found.size());
  for (uint32_t i = 0; i < found.size(); i++) {
    rows.Set(i, Tuple(info.Env(), found[i].server, found[i].name, found[i].value));
  }
  return Tuple(info.Env(), FromNumber(info.Env(), code), rows);
}

Napi::Value Dump(GuardedHandle& handle, Info info) {
  std::vector<std::string> found;
  const Code code = handle.Dump(found);
  Napi::Array keys = Napi::Array::New(info.Env(), found.size());
  for (uint32_t i = 0; i < found.size(); i++) keys.Set(i, found[i]);
  return Tuple(info.Env(), FromNumber(info.Env(), code), keys);
}

Napi::Value ServerByKey(GuardedHandle& handle, Info info) {
  Code code = MEMCACHED_SUCCESS;
  const auto* server = handle.ServerByKey(ToKey(info[0]), code);
  return server == nullptr ? FromNumber(info.Env(), code) : FromServer(info.Env(), server);
}

Napi::Value GenerateHash(GuardedHandle& handle, Info info) {
  // The library would divide by zero, or read a ring that is not there.
  if (memcached_server_count(handle.get()) == 0) return info.Env().Undefined();
  const std::string key = ToKey(info[0]);
  return FromNumber(info.Env(), memcached_generate_hash(handle.get(), key.data(), key.size()));
}

Napi::Value ServerAt(GuardedHandle& handle, Info info) {
  const uint32_t position = ToUint32(info[0]);
  if (position >= memcached_server_count(handle.get())) return info.Env().Undefined();
  return FromServer(info.Env(), memcached_server_instance_by_position(handle.get(), position));
}

Code SetBuckets(GuardedHandle& handle, Info info) {
  const auto map = info[0].As<Napi::Uint32Array>();
  return handle.SetBuckets({map.Data(), map.Data() + map.ElementLength()});
}

Napi::Buffer<char> Namespace(GuardedHandle& handle, Info info) {
  return FromBytes(info.Env(), handle.prefix().data(), handle.prefix().size());
}

// Owns the handle. It holds no JavaScript value, so it can be collected at any time.
class NativeHandle : public Napi::ObjectWrap<NativeHandle> {
 public:
  // From nothing, a configuration string, or another NativeHandle to clone.
  explicit NativeHandle(Info info) : ObjectWrap(info) {
    Rethrowing(info.Env(), [&] {
      if (info[0].IsObject()) {
        handle_ = std::make_unique<GuardedHandle>(Unwrap(info[0].As<Napi::Object>())->Open(info));
      } else if (info[0].IsString()) {
        const std::string text = ToKey(info[0]);
        handle_ =
            std::make_unique<GuardedHandle>(MemcachedPtr(memcached(text.data(), text.size())));
      } else {
        handle_ = std::make_unique<GuardedHandle>(MemcachedPtr(memcached_create(nullptr)));
      }
    });
  }

  // A method whose body takes the handle, and returns nothing or what Napi::Value::From takes.
  template <typename Body>
  static void Add(Napi::Object prototype, const char* name, Body body) {
    const auto call = [body](Info info) {
      const Napi::Env env = info.Env();
      GuardedHandle& handle = Unwrap(info.This().As<Napi::Object>())->Open(info);
      return Rethrowing(env, [&]() -> Napi::Value {
        using Returned = decltype(body(handle, info));
        if constexpr (std::is_void_v<Returned>) {
          body(handle, info);
          return env.Undefined();
        } else if constexpr (std::is_enum_v<Returned>) {
          return FromNumber(env, body(handle, info));
        } else {
          return Napi::Value::From(env, body(handle, info));
        }
      });
    };
    prototype.Set(name, Napi::Function::New(prototype.Env(), call, name));
  }

  void Free(Info /*info*/) { handle_.reset(); }

 private:
  GuardedHandle& Open(Info info) {
    if (!handle_) throw Napi::Error::New(info.Env(), "The handle has been freed");
    return *handle_;
  }

  std::unique_ptr<GuardedHandle> handle_;
};

void AddCommands(Napi::Object prototype) {
  const auto add = [&](const char* name, auto body) { NativeHandle::Add(prototype, name, body); };
  add("store", Store);
  add("count", Count);
  add("get", Get);
  add("mget", Mget);
  add("fetch", Fetch);
  add("stat", Stat);
  add("dump", Dump);
  add("delete", [](GuardedHandle& h, Info info) {
    return h.Delete(ByteArgument(info[0]).optional(), ToKey(info[1]), ToInteger(info[2]));
  });
  add("touch", [](GuardedHandle& h, Info info) {
    return h.Touch(ByteArgument(info[0]).optional(), ToKey(info[1]), ToInteger(info[2]));
  });
  add("exist", [](GuardedHandle& h, Info info) {
    return h.Exist(ByteArgument(info[0]).optional(), ToKey(info[1]));
  });
  add("takeTriggered", [](GuardedHandle& h, Info) { return h.TakeTriggered(); });
  add("flush", [](GuardedHandle& h, Info info) { return h.Flush(ToInteger(info[0])); });
  add("flushBuffers", [](GuardedHandle& h, Info) { return h.FlushBuffers(); });
  add("version", [](GuardedHandle& h, Info) { return h.Version(); });
  add("verbosity", [](GuardedHandle& h, Info info) { return h.Verbosity(ToUint32(info[0])); });
  add("quit", [](GuardedHandle& h, Info) { h.Quit(); });
}

void AddSettings(Napi::Object prototype) {
  const auto add = [&](const char* name, auto body) { NativeHandle::Add(prototype, name, body); };
  add("serverByKey", ServerByKey);
  add("generateHash", GenerateHash);
  add("serverAt", ServerAt);
  add("namespace", Namespace);
  add("setBuckets", SetBuckets);
  add("serverCount", [](GuardedHandle& h, Info) { return memcached_server_count(h.get()); });
  add("lastDisconnect", [](GuardedHandle& h, Info info) {
    return FromServer(info.Env(), memcached_server_get_last_disconnect(h.get()));
  });
  add("addServer", [](GuardedHandle& h, Info info) {
    return h.AddServer(ToKey(info[0]), static_cast<in_port_t>(ToUint32(info[1])), ToUint32(info[2]),
                       ToBool(info[3]));
  });
  add("resetServers", [](GuardedHandle& h, Info) { h.ResetServers(); });
  add("behaviorSet", [](GuardedHandle& h, Info info) {
    return h.BehaviorSet(ToEnum(info[0], kLastBehavior), static_cast<uint64_t>(ToInteger(info[1])));
  });
  add("behaviorGet", [](GuardedHandle& h, Info info) {
    return static_cast<int64_t>(h.BehaviorGet(ToEnum(info[0], kLastBehavior)));
  });
  add("setNamespace",
      [](GuardedHandle& h, Info info) { return h.SetNamespace(ToOptionalText(info[0])); });
  add("setCallback", [](GuardedHandle& h, Info info) {
    return h.SetCallback(ToEnum(info[0], MEMCACHED_CALLBACK_DELETE_TRIGGER), ToBool(info[1]));
  });
  add("setCredentials", [](GuardedHandle& h, Info info) {
    return h.SetCredentials(ToKey(info[0]).c_str(), ToKey(info[1]).c_str());
  });
  add("destroyCredentials", [](GuardedHandle& h, Info) { return h.DestroyCredentials(); });
  add("lastError",
      [](GuardedHandle& h, Info info) { return FromError(info.Env(), h.LastError()); });
  add("refuse", [](GuardedHandle& h, Info info) {
    return h.Refuse(ToEnum(info[0], kLastCode), ToKey(info[1]));
  });
}

Napi::Value CheckConfiguration(Info info) {
  const std::string text = ToKey(info[0]);
  std::array<char, 1024> message{};
  const Code code =
      libmemcached_check_configuration(text.data(), text.size(), message.data(), message.size());
  return FromError(info.Env(), {code, 0, message.data()});
}

Napi::Value GenerateHashValue(Info info) {
  const std::string key = ToKey(info[0]);
  const auto hash = ToEnum(info[1], MEMCACHED_HASH_CUSTOM);
  return FromNumber(info.Env(), memcached_generate_hash_value(key.data(), key.size(), hash));
}

Napi::Value Strerror(Info info) {
  return Napi::String::New(info.Env(), memcached_strerror(nullptr, ToEnum(info[0], kLastCode)));
}

Napi::Value Failed(Info info) {
  return Napi::Boolean::New(info.Env(), memcached_failed(ToEnum(info[0], kLastCode)));
}

Napi::Value Fatal(Info info) {
  return Napi::Boolean::New(info.Env(), memcached_fatal(ToEnum(info[0], kLastCode)));
}

Napi::Function DefineNativeHandle(Napi::Env env) {
  const Napi::Function constructor = NativeHandle::DefineClass(
      env, "NativeHandle", {NativeHandle::InstanceMethod<&NativeHandle::Free>("free")});
  const auto prototype = constructor.Get("prototype").As<Napi::Object>();
  AddCommands(prototype);
  AddSettings(prototype);
  return constructor;
}

}  // namespace

}  // namespace mcn::handle

namespace mcn {

void ExportHandle(Napi::Env env, Napi::Object exports) {
  exports.Set("NativeHandle", handle::DefineNativeHandle(env));
  exports.Set("checkConfiguration", Napi::Function::New<handle::CheckConfiguration>(env));
  exports.Set("generateHashValue", Napi::Function::New<handle::GenerateHashValue>(env));
  exports.Set("strerror", Napi::Function::New<handle::Strerror>(env));
  exports.Set("failed", Napi::Function::New<handle::Failed>(env));
  exports.Set("fatal", Napi::Function::New<handle::Fatal>(env));
}

}  // namespace mcn
