#pragma once

#include <napi.h>

#include <optional>
#include <string>

#include "handle/guarded_handle.h"

// Between JavaScript values and C++ ones. lib/handle has checked every type and range.
namespace mcn::handle {

// The bytes of a string or a Uint8Array. Those of an array are not copied.
class ByteArgument {
 public:
  explicit ByteArgument(Napi::Value value) : present_(!value.IsUndefined()) {
    if (value.IsString()) {
      text_ = value.As<Napi::String>().Utf8Value();
      bytes_ = text_;
    } else if (present_) {
      const auto array = value.As<Napi::Uint8Array>();
      if (array.ByteLength() == 0) return;
      bytes_ = {reinterpret_cast<const char*>(array.Data()), array.ByteLength()};
    }
  }
  ByteArgument(const ByteArgument&) = delete;
  ByteArgument& operator=(const ByteArgument&) = delete;

  Bytes bytes() const { return bytes_; }
  GroupKey optional() const { return present_ ? GroupKey(bytes_) : std::nullopt; }

 private:
  bool present_;
  std::string text_;
  // Never null, even when empty.
  Bytes bytes_ = text_;
};

// A copy, so that no other thread can change a shared buffer between its check and its use.
inline std::string ToKey(Napi::Value value) { return std::string(ByteArgument(value).bytes()); }

inline std::optional<std::string> ToOptionalText(Napi::Value value) {
  return std::optional<std::string>(ByteArgument(value).optional());
}

inline int64_t ToInteger(Napi::Value value) { return value.As<Napi::Number>().Int64Value(); }

inline uint32_t ToUint32(Napi::Value value) { return value.As<Napi::Number>().Uint32Value(); }

inline uint64_t ToUint64(Napi::Value value) {
  bool lossless = true;
  return value.As<Napi::BigInt>().Uint64Value(&lossless);
}

inline bool ToBool(Napi::Value value) { return value.As<Napi::Boolean>().Value(); }

// One of the values from 0 to `last`: the library aborts on a number outside its enumerations.
template <typename Enum>
Enum ToEnum(Napi::Value value, Enum last) {
  const uint32_t number = ToUint32(value);
  if (number > static_cast<uint32_t>(last))
    throw Napi::RangeError::New(value.Env(), "No such name");
  return static_cast<Enum>(number);
}

inline Napi::Value FromNumber(Napi::Env env, double number) {
  return Napi::Number::New(env, number);
}

inline Napi::Buffer<char> FromBytes(Napi::Env env, const char* data, size_t length) {
  return Napi::Buffer<char>::Copy(env, length == 0 ? "" : data, length);
}

template <typename... Values>
Napi::Value Tuple(Napi::Env env, const Values&... values) {
  Napi::Array tuple = Napi::Array::New(env, sizeof...(values));
  uint32_t index = 0;
  (tuple.Set(index++, values), ...);
  return tuple;
}

inline Napi::Value FromError(Napi::Env env, const Error& error) {
  return Tuple(env, FromNumber(env, error.code), error.number, error.message);
}

inline Napi::Value FromServer(Napi::Env env, const memcached_instance_st* server) {
  if (server == nullptr) return env.Undefined();
  return Tuple(env, memcached_server_name(server), memcached_server_port(server),
               memcached_server_type(server),
               FromNumber(env, memcached_server_error_return(server)),
               memcached_server_error(server), memcached_server_major_version(server),
               memcached_server_minor_version(server), memcached_server_micro_version(server));
}

}  // namespace mcn::handle
