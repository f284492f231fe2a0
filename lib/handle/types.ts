import type { ReturnCode } from '../support/return-codes';

/** A key or a value: text, which is sent as UTF-8, or bytes. */
export type HandleData = string | Uint8Array;

/** A code, whose test for `SUCCESS` tells the compiler that `Fields` are there. */
type Outcome<Fields> =
  ({ rc: ReturnCode } & Fields) | ({ rc: Exclude<ReturnCode, 'SUCCESS'> } & Partial<Fields>);

/** What `get` gives. `value` and `flags` come with a hit, and with a value that was loaded. */
export type GetOutcome = Outcome<{ value: Buffer; flags: number }>;

/** What `fetch` gives. All but `rc` come with `SUCCESS`. */
export type FetchOutcome = Outcome<{ key: string | Buffer; value: Buffer; flags: number }>;

/** An item that was fetched: a `memcached_result_st`. */
export interface FetchedItem {
  /** Without the namespace. A `Buffer` if it is not UTF-8. */
  key: string | Buffer;
  value: Buffer;
  flags: number;
  /** The token for `cas`. In the text protocol it is 0 unless `SUPPORT_CAS` is set. */
  cas: bigint;
}

/** What `fetchResult` gives. `result` comes with `SUCCESS`. */
export type FetchResultOutcome = Outcome<{ result: FetchedItem }>;

/** What a counter gives. `value` comes with `SUCCESS`; under `NOREPLY` it is 2^64 - 1. */
export type CounterOutcome = Outcome<{ value: bigint }>;

/** A server as it was when it was asked for: a `memcached_instance_st`. */
export interface ServerInstance {
  /** The host, or the socket's path. */
  name: string;
  /** 0 for a socket. */
  port: number;
  /** `TCP` also under `USE_UDP`, as in C. */
  type: 'TCP' | 'UDP' | 'SOCKET';
  /** Known from a call of `version()` until the connection closes. */
  version?: string;
  /** The last failure of this server, which later successes do not clear. */
  error?: { rc: ReturnCode; message: string };
}

/** What `serverByKey` gives. `server` comes with `SUCCESS`. */
export type ServerOutcome = Outcome<{ server: ServerInstance }>;

/** What `stat` gives. */
export interface StatOutcome {
  rc: ReturnCode;
  /** The 22 fields of `memcached_stat_st`, for each server that answered. */
  stats: { server: ServerInstance; values: Record<string, string> }[];
}

/** Receives one statistic. */
export type StatCallback<Context = undefined> = (
  server: ServerInstance,
  name: string,
  value: string,
  context: Context,
) => unknown;

/** What a `GET_FAILURE` callback has loaded. Any `rc` but `SUCCESS` or `BUFFERED` is a miss. */
export interface LoadedItem {
  value: HandleData;
  flags?: number | undefined;
  rc?: ReturnCode | undefined;
}

/** What `callbackGet` gives. `data` is absent if nothing is set. */
export interface CallbackOutcome<Data> {
  rc: ReturnCode;
  data?: Data;
}
