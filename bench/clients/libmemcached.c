// Gets or sets items in batches through libmemcached, checks every reply, and prints how many.
//
// Usage: bench-libmemcached HOST:PORT get|set ITEMS THREADS BATCH SECONDS
// Standard input holds ITEMS lines of "key value".
#include <libmemcached/memcached.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { kArguments = 7, kMaxThreads = 16 };

typedef struct {
  const char* server;
  bool sets;
  size_t count;
  size_t batch;
  double deadline;
  // The first batch is repeated at the end, so that a batch starting anywhere is contiguous.
  const char** keys;
  size_t* key_lengths;
  const char** values;
  size_t* value_lengths;
  atomic_size_t taken;
} Run;

static void Require(bool condition, const char* complaint) {
  if (condition) return;
  (void)fprintf(stderr, "%s\n", complaint);
  _Exit(EXIT_FAILURE);
}

static double Now(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static void ReadItems(Run* run) {
  const size_t slots = run->count + run->batch;
  run->keys = calloc(slots, sizeof(char*));
  run->values = calloc(slots, sizeof(char*));
  run->key_lengths = calloc(slots, sizeof(size_t));
  run->value_lengths = calloc(slots, sizeof(size_t));
  Require(run->keys && run->values && run->key_lengths && run->value_lengths, "out of memory");
  for (size_t i = 0; i < run->count; i++) {
    char* line = NULL;
    size_t capacity = 0;
    Require(getline(&line, &capacity, stdin) > 0 && strchr(line, ' '), "an item is missing");
    for (size_t slot = i; slot < slots; slot += run->count) {
      run->keys[slot] = line;
      run->key_lengths[slot] = strcspn(line, " ");
      run->values[slot] = line + run->key_lengths[slot] + 1;
      run->value_lengths[slot] = strcspn(run->values[slot], "\n");
    }
  }
}

// Text is the faster protocol for multi-gets. Only binary acknowledges each buffered set, and then
// only if the watermarks are too high for the library to discard replies by itself.
static memcached_st* Open(const Run* run) {
  char options[256];
  const int length = snprintf(options, sizeof options, "--SERVER=%s --TCP-NODELAY", run->server);
  memcached_st* handle = memcached(options, (size_t)length);
  Require(handle != NULL, "bad server");
  if (run->sets) {
    memcached_behavior_set(handle, MEMCACHED_BEHAVIOR_BINARY_PROTOCOL, 1);
    memcached_behavior_set(handle, MEMCACHED_BEHAVIOR_BUFFER_REQUESTS, 1);
    memcached_behavior_set(handle, MEMCACHED_BEHAVIOR_IO_MSG_WATERMARK, INT32_MAX);
    memcached_behavior_set(handle, MEMCACHED_BEHAVIOR_IO_BYTES_WATERMARK, INT32_MAX);
  }
  return handle;
}

static void GetBatch(const Run* run, memcached_st* handle, memcached_result_st* hit, size_t first) {
  memcached_return_t rc =
      memcached_mget(handle, run->keys + first, run->key_lengths + first, run->batch);
  Require(rc == MEMCACHED_SUCCESS, "mget failed");
  for (size_t i = first; i < first + run->batch; i++) {
    Require(memcached_fetch_result(handle, hit, &rc) != NULL, "a value is missing");
    Require(memcached_result_length(hit) == run->value_lengths[i] &&
                memcmp(memcached_result_value(hit), run->values[i], run->value_lengths[i]) == 0,
            "a value is wrong");
  }
  Require(memcached_fetch_result(handle, hit, &rc) == NULL, "a value was not asked for");
}

static void SetBatch(const Run* run, memcached_st* handle, memcached_result_st* ack, size_t first) {
  for (size_t i = first; i < first + run->batch; i++) {
    Require(memcached_set(handle, run->keys[i], run->key_lengths[i], run->values[i],
                          run->value_lengths[i], 0, 0) == MEMCACHED_BUFFERED,
            "set failed");
  }
  memcached_return_t rc = memcached_flush_buffers(handle);
  Require(rc == MEMCACHED_SUCCESS, "flush failed");
  for (size_t i = 0; i < run->batch; i++) {
    Require(memcached_fetch_result(handle, ack, &rc) != NULL, "a set was not acknowledged");
  }
}

static void* Work(void* argument) {
  Run* run = argument;
  memcached_st* handle = Open(run);
  memcached_result_st result;
  memcached_result_create(handle, &result);
  do {
    const size_t first = atomic_fetch_add(&run->taken, run->batch) % run->count;
    (run->sets ? SetBatch : GetBatch)(run, handle, &result, first);
  } while (Now() < run->deadline);
  memcached_result_free(&result);
  memcached_free(handle);
  return NULL;
}

int main(int argc, char** argv) {
  Require(argc == kArguments, "usage: HOST:PORT get|set ITEMS THREADS BATCH SECONDS");
  Run run = {
      .server = argv[1],
      .sets = strcmp(argv[2], "set") == 0,
      .count = strtoul(argv[3], NULL, 10),
      .batch = strtoul(argv[5], NULL, 10),
  };
  const size_t thread_count = strtoul(argv[4], NULL, 10);
  Require(run.count > 0 && run.batch > 0, "ITEMS and BATCH must be positive");
  Require(thread_count > 0 && thread_count <= kMaxThreads, "THREADS must be from 1 to 16");
  ReadItems(&run);

  pthread_t threads[kMaxThreads];
  const double start = Now();
  run.deadline = start + strtod(argv[6], NULL);
  for (size_t i = 0; i < thread_count; i++) {
    Require(pthread_create(&threads[i], NULL, Work, &run) == 0, "cannot start a thread");
  }
  for (size_t i = 0; i < thread_count; i++) pthread_join(threads[i], NULL);
  printf("{\"items\":%zu,\"seconds\":%f}\n", atomic_load(&run.taken), Now() - start);
  return EXIT_SUCCESS;
}
