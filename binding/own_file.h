#pragma once

#include <dlfcn.h>

namespace mcn {

// The path of the addon, or of the program that this code is linked into.
inline const char* OwnPath() {
  Dl_info file{};
  return dladdr(reinterpret_cast<void*>(&OwnPath), &file) != 0 ? file.dli_fname : "";
}

// Opens the addon once more and never closes it, so it stays loaded until the process ends. With
// the result, `dlsym` searches the addon and the libraries that it brings.
inline void* OpenOwnFile() {
  void* file = dlopen(OwnPath(), RTLD_LAZY | RTLD_NOLOAD | RTLD_NODELETE);
  return file != nullptr ? file : RTLD_DEFAULT;
}

}  // namespace mcn
