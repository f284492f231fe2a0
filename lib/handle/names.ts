// libmemcached's enumerations. A name's position in its list is its number in C.

export const behaviors = [
  'NO_BLOCK',
  'TCP_NODELAY',
  'HASH',
  'KETAMA',
  'SOCKET_SEND_SIZE',
  'SOCKET_RECV_SIZE',
  'CACHE_LOOKUPS',
  'SUPPORT_CAS',
  'POLL_TIMEOUT',
  'DISTRIBUTION',
  'BUFFER_REQUESTS',
  'USER_DATA',
  'SORT_HOSTS',
  'VERIFY_KEY',
  'CONNECT_TIMEOUT',
  'RETRY_TIMEOUT',
  'KETAMA_WEIGHTED',
  'KETAMA_HASH',
  'BINARY_PROTOCOL',
  'SND_TIMEOUT',
  'RCV_TIMEOUT',
  'SERVER_FAILURE_LIMIT',
  'IO_MSG_WATERMARK',
  'IO_BYTES_WATERMARK',
  'IO_KEY_PREFETCH',
  'HASH_WITH_PREFIX_KEY',
  'NOREPLY',
  'USE_UDP',
  'AUTO_EJECT_HOSTS',
  'NUMBER_OF_REPLICAS',
  'RANDOMIZE_REPLICA_READ',
  'CORK',
  'TCP_KEEPALIVE',
  'TCP_KEEPIDLE',
  'LOAD_FROM_FILE',
  'REMOVE_FAILED_SERVERS',
  'DEAD_TIMEOUT',
  'SERVER_TIMEOUT_LIMIT',
] as const;

export const hashes = [
  'DEFAULT',
  'MD5',
  'CRC',
  'FNV1_64',
  'FNV1A_64',
  'FNV1_32',
  'FNV1A_32',
  'HSIEH',
  'MURMUR',
  'JENKINS',
  'MURMUR3',
  'CUSTOM',
] as const;

export const distributions = [
  'MODULA',
  'CONSISTENT',
  'CONSISTENT_KETAMA',
  'RANDOM',
  'CONSISTENT_KETAMA_SPY',
  'CONSISTENT_WEIGHTED',
  'VIRTUAL_BUCKET',
] as const;

/** The behaviours whose value is one of a list of names. */
export const namedValues: Partial<Record<Behavior, readonly string[]>> = {
  HASH: hashes,
  KETAMA_HASH: hashes,
  DISTRIBUTION: distributions,
};

/** The callbacks that are functions, with their numbers in C. */
export const functionCallbacks = {
  CLEANUP_FUNCTION: 2,
  CLONE_FUNCTION: 3,
  GET_FAILURE: 7,
  DELETE_TRIGGER: 8,
} as const;

/** A behaviour's name, without `MEMCACHED_BEHAVIOR_`. */
export type Behavior = (typeof behaviors)[number];

/** A hash's name, without `MEMCACHED_HASH_`. */
export type HashAlgorithm = (typeof hashes)[number];

/** A distribution's name, without `MEMCACHED_DISTRIBUTION_`. */
export type ServerDistribution = (typeof distributions)[number];

/** What `behaviorGet` gives for a behaviour: a name for hashes and distributions, else a number. */
export type BehaviorValue<B extends Behavior> = B extends 'HASH' | 'KETAMA_HASH'
  ? HashAlgorithm
  : B extends 'DISTRIBUTION'
    ? ServerDistribution
    : number;

/** What `behaviorSet` takes for a behaviour: also C's number for a name, and a boolean for 0 or 1. */
export type BehaviorInput<B extends Behavior> =
  BehaviorValue<B> | number | (BehaviorValue<B> extends number ? boolean : never);
