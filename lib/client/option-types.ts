import type { Codec } from '../codecs/codec';
import type { MemcachedError } from '../errors';
import type { HookContext, LoadedValue } from './types';

/**
 * A server: `host`, `host:port`, `host:port:weight`, `[::1]:11211`, `memcached://host:port`, a
 * socket's path, or an object. A string may hold several, separated by commas or white space.
 */
export type ServerEntry =
  string | { host: string; port?: number; weight?: number } | { path: string; weight?: number };

/** The key hashes of libmemcached. `'default'` is one-at-a-time. */
export type HashName =
  | 'default'
  | 'md5'
  | 'crc'
  | 'fnv1_64'
  | 'fnv1a_64'
  | 'fnv1_32'
  | 'fnv1a_32'
  | 'murmur'
  | 'jenkins'
  | 'murmur3';

/** The options of a client. */
export interface MemcachedOptions {
  /** Default: `127.0.0.1:11211`. */
  servers?: ServerEntry | readonly ServerEntry[];
  /** The prefix of every key, at most 127 bytes. */
  namespace?: string;
  /** Whether the namespace counts in choosing a key's server. Default: false. */
  hashNamespace?: boolean;
  /** Default: `'auto'`, which reads in text and writes in binary where the server speaks it. */
  protocol?: 'auto' | 'text' | 'binary';
  /** Default: `'ketama-weighted'`. */
  distribution?: 'ketama-weighted' | 'ketama' | 'modula';
  /** Default: `'md5'` under `'ketama-weighted'`, otherwise `'default'`. */
  hash?: HashName;
  /** Default: `jsonCodec()`. */
  codec?: Codec;
  /** Credentials. They imply the binary protocol. */
  sasl?: { username: string; password: string };
  /** How long a server may stay silent while it owes a reply. Default: 1000. */
  timeoutMs?: number;
  /** Default: 1000. */
  connectTimeoutMs?: number;
  /** The pause between attempts to reach a server that is down. Default: 500. */
  retryDelayMs?: number;
  /** Move a dead server's keys to the others until it returns. Default: false. */
  failover?: boolean;
  /** The most I/O threads for each server, from 1 to 64. Default: 4. */
  connections?: number;
  /** The most commands that may wait; each key of a `*Many` call is one. Default: 250,000. */
  maxPending?: number;
  /** The most bytes of keys and values that may wait. Default: 256 MiB. */
  maxPendingBytes?: number;
  /** Loads what `get` or `getMany` missed. It returns `undefined` if there is no such value. */
  readThrough?: (
    key: string,
    context: HookContext,
  ) => LoadedValue | undefined | PromiseLike<LoadedValue | undefined>;
  /** Called after each delete that removed an item. A failure becomes a `warning`. */
  onDelete?: (key: string, context: HookContext) => unknown;
}

/** The options of `close`. */
export interface CloseOptions {
  /** Calls that have not settled by then reject with `CLOSED`. Default: wait for them all. */
  timeoutMs?: number;
}

/** A client's events and their arguments. There is no `error` event. */
export interface MemcachedEvents {
  serverDown: [event: { server: string; error: MemcachedError }];
  serverUp: [event: { server: string }];
  /** A failure that no caller sees: of a read-through store, or of `onDelete`. */
  warning: [error: Error];
}
