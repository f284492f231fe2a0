{
  "targets": [
    {
      "target_name": "memcached_native",
      "sources": ["<!@(find binding -name '*.cc')"],
      "include_dirs": ["binding", "<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": ["NAPI_VERSION=8", "NAPI_CPP_EXCEPTIONS", "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS"],
      "cflags!": ["-fno-exceptions"],
      "cflags_cc!": ["-fno-exceptions"],
      "cflags_cc": ["-std=c++17", "-fvisibility=hidden", "<!@(node -p \"require('./deps').libmemcached().cflags.join(' ')\")"],
      "libraries": ["<!@(node -p \"require('./deps').libmemcached().ldflags.join(' ')\")"]
    }
  ]
}
