{
  "variables": {
    "library_cflags": "<!(node deps/flags.js cflags --make)"
  },
  "targets": [
    {
      "target_name": "memcached_native",
      "sources": ["<!@(node deps/flags.js sources)"],
      "defines": ["<!@(node deps/flags.js defines)"],
      "include_dirs": ["binding"],
      "cflags!": ["-fno-exceptions"],
      "cflags_cc!": ["-fno-exceptions"],
      "cflags_cc": ["-std=c++17", "-fvisibility=hidden", "<(library_cflags)"],
      "libraries": ["-pthread <!(node deps/flags.js ldflags --make)"],
      "xcode_settings": {
        "CLANG_CXX_LANGUAGE_STANDARD": "c++17",
        "GCC_ENABLE_CPP_EXCEPTIONS": "YES",
        "GCC_SYMBOLS_PRIVATE_EXTERN": "YES",
        "OTHER_CFLAGS": ["<(library_cflags)"]
      }
    }
  ]
}
