// The set-ups under test. Every process runs them all at once, each with a client of its own.

/**
 * The hold is long beside a replay, so that a busy machine still replays within it. With quicker
 * retries, the clients' new connections can keep the proxies too busy to answer in time.
 */
const TIMES = { timeoutMs: 200, connectTimeoutMs: 450, retryDelayMs: 100 };
const HOLD_MS = TIMES.retryDelayMs + TIMES.connectTimeoutMs + TIMES.timeoutMs;

/** Shorter than an invalidation stays recent, so no value outlives the memory of its invalidation. */
const TTL = 30;

/** `cache` has the options of a StampedeCache. Without it, the calls are the client's own. */
const PROFILES = {
  cache: { client: {}, cache: {} },
  'cache, tagsPerServer': {
    client: {},
    cache: { tagsPerServer: true, cacheTimeoutMs: 25, staleTtl: 0.1 },
  },
  'cache, repair': { client: { repair: true }, cache: { staleTtl: 0.1 } },
  'cache, repair, tagsPerServer': {
    client: { repair: true, deadlineMs: 25 },
    cache: { tagsPerServer: true, cacheTimeoutMs: 25 },
  },
  'client, deadlines': { client: { repair: true, deadlineMs: 25 } },
  // Its list stays as it is, so that each key has one home.
  'client, failover': { client: { repair: true, failover: true } },
  'cache, nearCache': { client: {}, cache: { nearCache: { ttlMs: 200 }, cacheTimeoutMs: 25 } },
};

const KEYS = Array.from({ length: 36 }, (_, index) => `k${index}`);
const TAGS = ['t0', 't1', 't2', 't3', 't4', 't5'];

/** Half of the keys have a tag, and every call names it. */
const tagsOf = (key) =>
  KEYS.indexOf(key) % 2 ? [TAGS[(KEYS.indexOf(key) >> 1) % TAGS.length]] : [];

/** Milliseconds on the system's monotonic clock, which all processes share. */
const now = () => Number(process.hrtime.bigint()) / 1e6;

module.exports = { HOLD_MS, KEYS, PROFILES, TAGS, TIMES, TTL, now, tagsOf };
