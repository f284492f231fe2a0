// Runs a script of calls straight through libmemcached and prints one line for each, for
// differential.test.js to compare with Handle. Its argument is the configuration string.
// Bytes are written as "x" and hexadecimal digits; a group key of "-" means no _by_key.
#include <inttypes.h>
#include <libmemcached-1.0/memcached.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { kLongestKey = 300, kMostKeys = 4096, kLongestValue = 4 << 20, kShownBytes = 40 };

typedef struct {
  char data[kLongestKey + 1];
  size_t size;
  int present;
} Bytes;

static char* rest_of_line;

static const char* Word(void) { return strtok_r(NULL, " \n", &rest_of_line); }
static int64_t Signed(void) { return strtoll(Word(), NULL, 10); }
static uint64_t Unsigned(void) { return strtoull(Word(), NULL, 10); }

static Bytes ReadBytes(void) {
  const char* word = Word();
  Bytes bytes = {.present = word[0] == 'x'};
  for (const char* digits = word + 1; *digits != '\0'; digits += 2) {
    const char pair[] = {digits[0], digits[1], '\0'};
    bytes.data[bytes.size++] = (char)strtoul(pair, NULL, 16);
  }
  return bytes;
}

static void PrintBytes(const char* data, size_t size) {
  printf(" %zu:", size);
  for (size_t i = 0; i < size && i < kShownBytes; i++) printf("%02x", (unsigned char)data[i]);
}

static memcached_return_t PrintResult(const memcached_st* handle, memcached_result_st* result,
                                      void* context) {
  (void)handle;
  (void)context;
  printf(" |");
  PrintBytes(memcached_result_key_value(result), memcached_result_key_length(result));
  PrintBytes(memcached_result_value(result), memcached_result_length(result));
  printf(" %" PRIu32 " %" PRIu64 " |", memcached_result_flags(result),
         memcached_result_cas(result));
  return MEMCACHED_SUCCESS;
}

// Returns the code in `verdict` for a key that ends in an odd byte.
static memcached_return_t Judge(const memcached_st* handle, memcached_result_st* result,
                                void* verdict) {
  (void)handle;
  const char last = memcached_result_key_value(result)[memcached_result_key_length(result) - 1];
  return last & 1 ? *(memcached_return_t*)verdict : MEMCACHED_SUCCESS;
}

// The last shows whether the verdict skipped it.
static memcached_execute_fn callbacks[] = {PrintResult, Judge, PrintResult};

static memcached_return_t PrintKey(const memcached_st* handle, const char* key, size_t size,
                                   void* context) {
  (void)handle;
  (void)context;
  printf(" |");
  PrintBytes(key, size);
  printf(" |");
  return MEMCACHED_SUCCESS;
}

static memcached_return_t JudgeKey(const memcached_st* handle, const char* key, size_t size,
                                   void* verdict) {
  (void)handle;
  return key[size - 1] & 1 ? *(memcached_return_t*)verdict : MEMCACHED_SUCCESS;
}

static memcached_dump_fn dump_callbacks[] = {PrintKey, JudgeKey, PrintKey};

// What GET_FAILURE and DELETE_TRIGGER return.
static memcached_return_t load_verdict, delete_verdict;

// Loads keys that begin with "a" or "b", the latter with `load_verdict`.
static memcached_return_t Load(const memcached_st* handle, const char* key, size_t size,
                               memcached_result_st* result) {
  (void)handle;
  printf(" load");
  PrintBytes(key, size);
  if (key[0] != 'a' && key[0] != 'b') return MEMCACHED_NOTFOUND;
  memcached_result_set_value(result, key, size);
  memcached_result_set_flags(result, 77);
  return key[0] == 'a' ? MEMCACHED_SUCCESS : load_verdict;
}

static memcached_return_t Deleted(const memcached_st* handle, const char* key, size_t size) {
  (void)handle;
  printf(" deleted");
  PrintBytes(key, size);
  return delete_verdict;
}

// Calls a function, or its _by_key form if the line gave a group key.
#define CALL(name, ...)                                                                   \
  (group.present ? memcached_##name##_by_key(handle, group.data, group.size, __VA_ARGS__) \
                 : memcached_##name(handle, __VA_ARGS__))
#define IS(name) (strcmp(verb, #name) == 0)
#define KEY key.data, key.size

static memcached_return_t Store(memcached_st* handle, const char* verb, Bytes group, Bytes key) {
  static char value[kLongestValue];
  const Bytes piece = ReadBytes();
  const size_t size = piece.size * Unsigned();
  for (size_t i = 0; i < size; i++) value[i] = piece.data[i % piece.size];
  const time_t expiration = Signed();
  const uint32_t flags = Unsigned();
  if (IS(set)) return CALL(set, KEY, value, size, expiration, flags);
  if (IS(add)) return CALL(add, KEY, value, size, expiration, flags);
  if (IS(replace)) return CALL(replace, KEY, value, size, expiration, flags);
  if (IS(append)) return CALL(append, KEY, value, size, expiration, flags);
  if (IS(prepend)) return CALL(prepend, KEY, value, size, expiration, flags);
  const uint64_t token = Unsigned();
  return CALL(cas, KEY, value, size, expiration, flags, token);
}

static memcached_return_t Count(memcached_st* handle, const char* verb, Bytes group, Bytes key) {
  const uint64_t offset = Unsigned();
  const uint64_t initial = Unsigned();
  const time_t expiration = Signed();
  uint64_t value = 0;
  memcached_return_t code = MEMCACHED_FAILURE;
  if (IS(increment)) code = CALL(increment, KEY, offset, &value);
  if (IS(decrement)) code = CALL(decrement, KEY, offset, &value);
  if (IS(incrementWithInitial)) {
    code = CALL(increment_with_initial, KEY, offset, initial, expiration, &value);
  }
  if (IS(decrementWithInitial)) {
    code = CALL(decrement_with_initial, KEY, offset, initial, expiration, &value);
  }
  if (code == MEMCACHED_SUCCESS) printf(" %" PRIu64, value);
  return code;
}

static void PrintValue(char* value, size_t size, uint32_t flags, memcached_return_t code) {
  if (code == MEMCACHED_SUCCESS || code == MEMCACHED_BUFFERED) {
    PrintBytes(value, size);
    printf(" %" PRIu32, flags);
  }
  free(value);
}

static memcached_return_t RunOnKey(memcached_st* handle, const char* verb) {
  const Bytes group = ReadBytes();
  const Bytes key = ReadBytes();
  if (strstr(verb, "crement") != NULL) return Count(handle, verb, group, key);
  if (IS(exist)) return CALL(exist, KEY);
  if (IS(delete) || IS(touch)) {
    const time_t expiration = Signed();
    return IS(delete) ? CALL(delete, KEY, expiration) : CALL(touch, KEY, expiration);
  }
  if (!IS(get)) return Store(handle, verb, group, key);
  size_t size = 0;
  uint32_t flags = 0;
  memcached_return_t code = MEMCACHED_FAILURE;
  char* value = CALL(get, KEY, &size, &flags, &code);
  PrintValue(value, size, flags, code);
  return code;
}

static memcached_return_t Request(memcached_st* handle, const char* verb) {
  static Bytes keys[kMostKeys];
  const char* data[kMostKeys];
  size_t sizes[kMostKeys];
  const Bytes group = ReadBytes();
  const size_t count = Unsigned();
  for (size_t i = 0; i < count; i++) {
    keys[i] = ReadBytes();
    data[i] = keys[i].data;
    sizes[i] = keys[i].size;
  }
  memcached_return_t verdict = Unsigned();
  const unsigned called = Unsigned();
  return IS(mget) ? CALL(mget, data, sizes, count)
                  : CALL(mget_execute, data, sizes, count, callbacks, &verdict, called);
}

// Each form goes on to the end of the results.
static memcached_return_t Fetch(memcached_st* handle, const char* verb) {
  memcached_return_t code = MEMCACHED_SUCCESS;
  if (IS(fetchExecute)) {
    memcached_return_t verdict = Unsigned();
    return memcached_fetch_execute(handle, callbacks, &verdict, Unsigned());
  }
  if (IS(fetchResult)) {
    memcached_result_st result;
    memcached_result_create(handle, &result);
    while (memcached_fetch_result(handle, &result, &code)) PrintResult(handle, &result, NULL);
    memcached_result_free(&result);
    return code;
  }
  for (;;) {
    Bytes key = {0};
    size_t size = 0;
    uint32_t flags = 0;
    char* value = memcached_fetch(handle, key.data, &key.size, &size, &flags, &code);
    if (code != MEMCACHED_SUCCESS) return code;
    printf(" |");
    PrintBytes(KEY);
    PrintValue(value, size, flags, code);
    printf(" |");
  }
}

static memcached_return_t Run(memcached_st* handle, const char* verb) {
  if (strncmp(verb, "mget", 4) == 0) return Request(handle, verb);
  if (strncmp(verb, "fetch", 5) == 0) return Fetch(handle, verb);
  if (IS(flush)) return memcached_flush(handle, 0);
  if (IS(flushBuffers)) return memcached_flush_buffers(handle);
  if (IS(version)) return memcached_version(handle);
  if (IS(verbosity)) return memcached_verbosity(handle, 0);
  if (IS(dump)) {
    memcached_return_t verdict = Unsigned();
    return memcached_dump(handle, dump_callbacks, &verdict, Unsigned());
  }
  if (IS(quit)) {
    memcached_quit(handle);
    return MEMCACHED_SUCCESS;
  }
  if (IS(generateHash)) {
    const Bytes key = ReadBytes();
    printf(" %" PRIu32, memcached_generate_hash(handle, KEY));
    return MEMCACHED_SUCCESS;
  }
  if (IS(bucketSet)) {
    uint32_t map[kMostKeys];
    const uint32_t count = Unsigned();
    for (uint32_t i = 0; i < count; i++) map[i] = Unsigned();
    return memcached_bucket_set(handle, map, NULL, count, 0);
  }
  if (IS(behavior)) {
    const memcached_behavior_t behavior = Unsigned();
    const memcached_return_t code = memcached_behavior_set(handle, behavior, Signed());
    printf(" %" PRIu64, memcached_behavior_get(handle, behavior));
    return code;
  }
  if (IS(namespace)) {
    const Bytes prefix = ReadBytes();
    const char* data = prefix.present ? prefix.data : NULL;
    return memcached_callback_set(handle, MEMCACHED_CALLBACK_NAMESPACE, data);
  }
  if (IS(loader)) {
    load_verdict = Unsigned();
    return memcached_callback_set(handle, MEMCACHED_CALLBACK_GET_FAILURE, Unsigned() ? Load : NULL);
  }
  if (IS(trigger)) {
    delete_verdict = Unsigned();
    const void* data = Unsigned() ? Deleted : NULL;
    return memcached_callback_set(handle, MEMCACHED_CALLBACK_DELETE_TRIGGER, data);
  }
  return RunOnKey(handle, verb);
}

int main(int count, char** arguments) {
  static char line[1 << 20];
  memcached_st* handle = count == 2 ? memcached(arguments[1], strlen(arguments[1])) : NULL;
  if (handle == NULL) return EXIT_FAILURE;
  while (fgets(line, sizeof line, stdin) != NULL) {
    const memcached_return_t code = Run(handle, strtok_r(line, " \n", &rest_of_line));
    printf(" = %d, last error %d\n", code, memcached_last_error(handle));
  }
  memcached_free(handle);
  return EXIT_SUCCESS;
}
