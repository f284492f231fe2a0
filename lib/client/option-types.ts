import type { ConnectionOptions } from 'node:tls';
import type { NearCacheOptions } from '../layers/near/settings';
import type { Codec } from '../codecs/codec';
import type { MemcachedError } from '../support/errors';
import type { ServerEntry, Servers, ServersFunction } from '../pool/servers/types';
import type { HookContext, LoadedValue } from './types';

export type { ServerEntry, ServersFunction };

/** Node's options for `tls.connect`, without the address. Its one function is `checkServerIdentity`. */
export type TlsOptions = Omit<
  ConnectionOptions,
  'host' | 'port' | 'path' | 'socket' | 'secureContext' | 'lookup' | 'pskCallback'
>;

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
  /**
   * The servers, or where to discover them: `cluster+host:port`, `dns+host:port`, `dnssrv+name`,
   * `dnssrvnoa+name`, a list of those, or a function. Default: `127.0.0.1:11211`.
   */
  servers?: Servers | ServersFunction | undefined;
  /** How often discovery asks again, in milliseconds. Default: 30,000. */
  refreshMs?: number | undefined;
  /**
   * Which addresses `dns+` lists: 4 for IPv4, 6 for IPv6, or 0 for both. Default: both, with a
   * `warning` if the name has both, since each machine is then two servers.
   */
  family?: 0 | 4 | 6 | undefined;
  /** The prefix of every key, at most 127 bytes. */
  namespace?: string | undefined;
  /** Whether the namespace counts in choosing a key's server. Default: only under `'memjs'`, `'node-memcached'` and `'dalli'`. */
  hashNamespace?: boolean | undefined;
  /** Take any non-empty string as a key, and hash those that memcached would refuse. Default: false. */
  hashKeys?: boolean | undefined;
  /** Default: `'auto'`, which is text, or binary with `sasl`. Calls are pipelined in both. */
  protocol?: 'auto' | 'text' | 'binary' | undefined;
  /** Default: `'ketama-weighted'`. The name of another client puts each key where that one does. */
  distribution?:
    | 'ketama-weighted'
    | 'ketama'
    | 'modula'
    | 'memjs'
    | 'node-memcached'
    | 'pymemcache'
    | 'dalli'
    | undefined;
  /** Default: `'md5'` under `'ketama-weighted'`, otherwise `'default'`. Another client's distribution takes none. */
  hash?: HashName | undefined;
  /** Default: `jsonCodec()`. */
  codec?: Codec | undefined;
  /** TLS for every TCP server. A function is asked again for new connections. Default: none. */
  tls?: boolean | TlsOptions | (() => TlsOptions | PromiseLike<TlsOptions>) | undefined;
  /** Credentials for `memcached -S`. They imply the binary protocol. */
  sasl?: { username: string; password: string } | undefined;
  /** Credentials for `memcached -Y`. They imply the text protocol. */
  auth?: { username: string; password: string } | undefined;
  /** How many milliseconds a server may stay silent while it owes a reply. Default: 1000. */
  timeoutMs?: number | undefined;
  /** Rejects a command with no answer after this many milliseconds; the server stays up. Default: 0, none. */
  deadlineMs?: number | undefined;
  /** Delete the keys whose writes a server missed, before they are read there again. Default: false. */
  repair?: boolean | undefined;
  /** Keep the hits of `get` and `getMany` in this process for `ttlMs`. Default: off. */
  nearCache?: NearCacheOptions | false | undefined;
  /** How many milliseconds connecting may take, with the TLS handshake. Default: 1000. */
  connectTimeoutMs?: number | undefined;
  /** The milliseconds between attempts to reach a server that is down. Default: 500. */
  retryDelayMs?: number | undefined;
  /** Move a dead server's keys to the others until it returns. Default: false. */
  failover?: boolean | undefined;
  /** The most batches that await one server's replies on its socket, from 1 to 64. Default: 4. */
  connections?: number | undefined;
  /** The most commands that may wait; each key of a `*Many` call is one. Default: 250,000. */
  maxPending?: number | undefined;
  /** The most bytes of keys and values that may wait. Default: 256 MiB. */
  maxPendingBytes?: number | undefined;
  /** The largest value that a read takes; a larger one gets `E2BIG`. Default: 1 GiB. */
  maxReplyBytes?: number | undefined;
  /** Store a value that is too large for one item in chunks. Default: false. */
  largeValues?:
    | boolean
    | {
        /** Split every value above this size, for a server whose `-I` is not 1 MiB. At least 1024. */
        chunkBytes?: number | undefined;
        /** The largest value to write or read; a larger one gets `E2BIG`. Default: 16 MiB. */
        maxBytes?: number | undefined;
      }
    | undefined;
  /** Loads what `get` or `getMany` missed. It returns `undefined` if there is no such value. */
  readThrough?:
    | ((
        key: string,
        context: HookContext,
      ) => LoadedValue | undefined | PromiseLike<LoadedValue | undefined>)
    | undefined;
  /** Called after each delete that removed an item. A failure becomes a `warning`. */
  onDelete?: ((key: string, context: HookContext) => unknown) | undefined;
}

/** The options of `close`. */
export interface CloseOptions {
  /** Calls still pending after this many milliseconds reject with `CLOSED`. Default: no limit. */
  timeoutMs?: number | undefined;
}

/** A client's events and their arguments. There is no `error` event. */
export interface MemcachedEvents {
  serverDown: [event: { server: string; error: MemcachedError }];
  serverUp: [event: { server: string }];
  /** The list has changed, or discovery has found the first. */
  serversChanged: [event: { added: string[]; removed: string[]; servers: readonly string[] }];
  /** A failure that no caller sees: of discovery, a repair, a resent `set`, a read-through store or `onDelete`. */
  warning: [error: Error];
}
