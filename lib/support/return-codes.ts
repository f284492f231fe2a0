/** libmemcached's return codes: each name, without `MEMCACHED_`, and its number in C. */
export const returnCodes = Object.freeze({
  SUCCESS: 0,
  FAILURE: 1,
  HOST_LOOKUP_FAILURE: 2,
  CONNECTION_FAILURE: 3,
  CONNECTION_BIND_FAILURE: 4,
  WRITE_FAILURE: 5,
  READ_FAILURE: 6,
  UNKNOWN_READ_FAILURE: 7,
  PROTOCOL_ERROR: 8,
  CLIENT_ERROR: 9,
  SERVER_ERROR: 10,
  ERROR: 11,
  DATA_EXISTS: 12,
  DATA_DOES_NOT_EXIST: 13,
  NOTSTORED: 14,
  STORED: 15,
  NOTFOUND: 16,
  MEMORY_ALLOCATION_FAILURE: 17,
  PARTIAL_READ: 18,
  SOME_ERRORS: 19,
  NO_SERVERS: 20,
  END: 21,
  DELETED: 22,
  VALUE: 23,
  STAT: 24,
  ITEM: 25,
  ERRNO: 26,
  FAIL_UNIX_SOCKET: 27,
  NOT_SUPPORTED: 28,
  NO_KEY_PROVIDED: 29,
  FETCH_NOTFINISHED: 30,
  TIMEOUT: 31,
  BUFFERED: 32,
  BAD_KEY_PROVIDED: 33,
  INVALID_HOST_PROTOCOL: 34,
  SERVER_MARKED_DEAD: 35,
  UNKNOWN_STAT_KEY: 36,
  E2BIG: 37,
  INVALID_ARGUMENTS: 38,
  KEY_TOO_BIG: 39,
  AUTH_PROBLEM: 40,
  AUTH_FAILURE: 41,
  AUTH_CONTINUE: 42,
  PARSE_ERROR: 43,
  PARSE_USER_ERROR: 44,
  DEPRECATED: 45,
  IN_PROGRESS: 46,
  SERVER_TEMPORARILY_DISABLED: 47,
  SERVER_MEMORY_ALLOCATION_FAILURE: 48,
} as const);

/** The name of a libmemcached return code, without `MEMCACHED_`. */
export type ReturnCode = keyof typeof returnCodes;

const names = Object.keys(returnCodes) as ReturnCode[];

/** The name of a code that the addon returned. */
export function returnCodeName(code: number): ReturnCode {
  return names[code] ?? 'FAILURE';
}
