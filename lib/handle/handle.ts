// The whole public face of Handle, in one place. The work is in the modules that it calls.
import { checkChoice } from '../support/arguments';
import { native } from '../native';
import { returnCodeName, type ReturnCode } from '../support/return-codes';
import { checkConfiguration } from './configuration';
import {
  checkCString,
  checkExpiration,
  checkGroup,
  checkKey,
  checkPort,
  checkShortOffset,
  checkUint32,
  checkUint64,
} from './inputs';
import {
  hashes,
  type Behavior,
  type BehaviorInput,
  type BehaviorValue,
  type HashAlgorithm,
} from './names';
import { readable, serverOf } from './outputs';
import * as reads from './reads';
import * as servers from './servers';
import { Session } from './session';
import * as settings from './settings';
import type {
  CallbackOutcome,
  CounterOutcome,
  FetchedItem,
  FetchOutcome,
  FetchResultOutcome,
  GetOutcome,
  HandleData,
  LoadedItem,
  ServerInstance,
  ServerOutcome,
  StatCallback,
  StatOutcome,
} from './types';
import * as writes from './writes';

/** Receives one item. A failing code skips the later callbacks for it; nothing means `SUCCESS`. */
export type ExecuteCallback<Context = undefined> = (
  result: FetchedItem,
  context: Context,
  handle: Handle,
) => ReturnCode | void;

/** What each name of `callbackSet` and `callbackGet` holds. */
export interface HandleCallbacks {
  /** The prefix of every key, at most 127 bytes. */
  NAMESPACE: HandleData;
  /** Another name for `NAMESPACE`. */
  PREFIX_KEY: HandleData;
  /** Anything. Clones share it. */
  USER_DATA: unknown;
  /** Called when `get` misses. What it returns is stored and returned; `undefined` is a miss. */
  GET_FAILURE: (key: string | Buffer, handle: Handle) => LoadedItem | undefined | null;
  /** Called after `delete` has removed an item, in the text protocol only. */
  DELETE_TRIGGER: (key: string | Buffer, handle: Handle) => unknown;
  /** Called by `clone`, once the destination is ready for use. */
  CLONE_FUNCTION: (destination: Handle, source: Handle) => unknown;
  /** Called by `free` and `reset`, once the connections are closed. */
  CLEANUP_FUNCTION: (handle: Handle) => unknown;
  /** @deprecated Refused with `DEPRECATED`. */
  MALLOC_FUNCTION: unknown;
  /** @deprecated Refused with `DEPRECATED`. */
  REALLOC_FUNCTION: unknown;
  /** @deprecated Refused with `DEPRECATED`. */
  FREE_FUNCTION: unknown;
}

type Callbacks<Context> = readonly ExecuteCallback<Context>[];
type CallbackName = keyof HandleCallbacks;
type CallbackData<N extends CallbackName> = N extends 'NAMESPACE' | 'PREFIX_KEY'
  ? string | Buffer
  : HandleCallbacks[N];

const DEFAULT_PORT = 11211;

/**
 * One `memcached_st`, with libmemcached's own functions, defaults and return codes. Every command
 * blocks the thread, so it is for scripts and workers; a server should use `Memcached`.
 *
 * A failure is a return code. What throws is misuse: a bad argument or configuration string, use
 * after `free()`, `generateHash` without servers, and I/O or a change inside the handle's callback.
 */
export class Handle {
  readonly #session: Session;

  /**
   * @param configuration libmemcached's options, such as `--SERVER=10.0.0.1:11211 --SUPPORT-CAS`.
   * Without it the handle has no server.
   * @throws `MemcachedError` with `PARSE_ERROR`, naming the option at fault.
   */
  constructor(configuration?: string) {
    const checked = configuration === undefined ? undefined : checkConfiguration(configuration);
    this.#session = new Session(this, checked);
  }

  /** The 32-bit digest of a key under one of the library's hashes. */
  static generateHashValue(key: HandleData, hash: HashAlgorithm): number {
    return native.generateHashValue(
      checkKey(key),
      hashes.indexOf(checkChoice('hash', hash, hashes)),
    );
  }

  /** A handle with the same servers, settings, callbacks and placement, and no connection yet. */
  clone(): Handle {
    const source = this.#session;
    const copy = new native.NativeHandle(source.readable);
    const destination = new Handle();
    destination.#session.replace(copy, source.callbacks);
    const cloned = source.callbacks.CLONE_FUNCTION;
    if (cloned !== undefined) source.call(() => cloned(destination, this));
    return destination;
  }

  /** Calls `CLEANUP_FUNCTION`, then leaves the handle as `new Handle()` makes it. */
  reset(): ReturnCode {
    this.#session.release(() => new native.NativeHandle());
    return 'SUCCESS';
  }

  /** Closes the connections and calls `CLEANUP_FUNCTION`. Any later call but this one throws. */
  free(): void {
    if (!this.#session.freed) this.#session.release(() => undefined);
  }

  /** `free()`, for `using`. */
  [Symbol.dispose](): void {
    this.free();
  }

  /**
   * Stores a value.
   * @param expiration In seconds, or a Unix time if over 30 days. 0 is never.
   */
  set(key: HandleData, value: HandleData, expiration = 0, flags = 0): ReturnCode {
    return writes.store(this.#session, 'set', undefined, key, value, expiration, flags);
  }

  /**
   * `set` on the server that `groupKey` maps to.
   * @param expiration In seconds, or a Unix time if over 30 days. 0 is never.
   */
  setByKey(
    groupKey: HandleData,
    key: HandleData,
    value: HandleData,
    expiration = 0,
    flags = 0,
  ): ReturnCode {
    return writes.store(this.#session, 'set', checkGroup(groupKey), key, value, expiration, flags);
  }

  /**
   * Stores a value unless the key exists: then `NOTSTORED`, or in binary `DATA_EXISTS`.
   * @param expiration In seconds, or a Unix time if over 30 days. 0 is never.
   */
  add(key: HandleData, value: HandleData, expiration = 0, flags = 0): ReturnCode {
    return writes.store(this.#session, 'add', undefined, key, value, expiration, flags);
  }

  /**
   * `add` on the server that `groupKey` maps to.
   * @param expiration In seconds, or a Unix time if over 30 days. 0 is never.
   */
  addByKey(
    groupKey: HandleData,
    key: HandleData,
    value: HandleData,
    expiration = 0,
    flags = 0,
  ): ReturnCode {
    return writes.store(this.#session, 'add', checkGroup(groupKey), key, value, expiration, flags);
  }

  /**
   * Stores a value if the key exists: else `NOTSTORED`, or in binary `NOTFOUND`.
   * @param expiration In seconds, or a Unix time if over 30 days. 0 is never.
   */
  replace(key: HandleData, value: HandleData, expiration = 0, flags = 0): ReturnCode {
    return writes.store(this.#session, 'replace', undefined, key, value, expiration, flags);
  }

  /**
   * `replace` on the server that `groupKey` maps to.
   * @param expiration In seconds, or a Unix time if over 30 days. 0 is never.
   */
  replaceByKey(
    groupKey: HandleData,
    key: HandleData,
    value: HandleData,
    expiration = 0,
    flags = 0,
  ): ReturnCode {
    return writes.store(
      this.#session,
      'replace',
      checkGroup(groupKey),
      key,
      value,
      expiration,
      flags,
    );
  }

  /**
   * Adds to the end of a value, or gives `NOTSTORED`. `flags` are ignored.
   * @param expiration In seconds, but the server ignores it.
   */
  append(key: HandleData, value: HandleData, expiration = 0, flags = 0): ReturnCode {
    return writes.store(this.#session, 'append', undefined, key, value, expiration, flags);
  }

  /**
   * `append` on the server that `groupKey` maps to.
   * @param expiration In seconds, but the server ignores it.
   */
  appendByKey(
    groupKey: HandleData,
    key: HandleData,
    value: HandleData,
    expiration = 0,
    flags = 0,
  ): ReturnCode {
    return writes.store(
      this.#session,
      'append',
      checkGroup(groupKey),
      key,
      value,
      expiration,
      flags,
    );
  }

  /**
   * Adds to the start of a value, or gives `NOTSTORED`. `flags` are ignored.
   * @param expiration In seconds, but the server ignores it.
   */
  prepend(key: HandleData, value: HandleData, expiration = 0, flags = 0): ReturnCode {
    return writes.store(this.#session, 'prepend', undefined, key, value, expiration, flags);
  }

  /**
   * `prepend` on the server that `groupKey` maps to.
   * @param expiration In seconds, but the server ignores it.
   */
  prependByKey(
    groupKey: HandleData,
    key: HandleData,
    value: HandleData,
    expiration = 0,
    flags = 0,
  ): ReturnCode {
    return writes.store(
      this.#session,
      'prepend',
      checkGroup(groupKey),
      key,
      value,
      expiration,
      flags,
    );
  }

  /**
   * Stores a value if its token is still `cas`: else `DATA_EXISTS`, or `NOTFOUND` if it is gone.
   * @param expiration In seconds, or a Unix time if over 30 days. 0 is never.
   */
  cas(
    key: HandleData,
    value: HandleData,
    expiration: number,
    flags: number,
    cas: bigint,
  ): ReturnCode {
    return writes.store(
      this.#session,
      'cas',
      undefined,
      key,
      value,
      expiration,
      flags,
      checkUint64('cas', cas),
    );
  }

  /**
   * `cas` on the server that `groupKey` maps to.
   * @param expiration In seconds, or a Unix time if over 30 days. 0 is never.
   */
  casByKey(
    groupKey: HandleData,
    key: HandleData,
    value: HandleData,
    expiration: number,
    flags: number,
    cas: bigint,
  ): ReturnCode {
    const group = checkGroup(groupKey);
    return writes.store(
      this.#session,
      'cas',
      group,
      key,
      value,
      expiration,
      flags,
      checkUint64('cas', cas),
    );
  }

  /**
   * Removes an item, or gives `NOTFOUND`.
   * @param expiration In seconds. Anything but 0 gives `INVALID_ARGUMENTS`.
   */
  delete(key: HandleData, expiration = 0): ReturnCode {
    return writes.remove(this.#session, undefined, key, expiration);
  }

  /**
   * `delete` on the server that `groupKey` maps to.
   * @param expiration In seconds. Anything but 0 gives `INVALID_ARGUMENTS`.
   */
  deleteByKey(groupKey: HandleData, key: HandleData, expiration = 0): ReturnCode {
    return writes.remove(this.#session, checkGroup(groupKey), key, expiration);
  }

  /**
   * Gives an item a new expiration, or gives `NOTFOUND`.
   * @param expiration In seconds, or a Unix time if over 30 days. 0 is never.
   */
  touch(key: HandleData, expiration = 0): ReturnCode {
    return writes.touch(this.#session, undefined, key, expiration);
  }

  /**
   * `touch` on the server that `groupKey` maps to.
   * @param expiration In seconds, or a Unix time if over 30 days. 0 is never.
   */
  touchByKey(groupKey: HandleData, key: HandleData, expiration = 0): ReturnCode {
    return writes.touch(this.#session, checkGroup(groupKey), key, expiration);
  }

  /** `SUCCESS` if the key exists, else `NOTFOUND`. */
  exist(key: HandleData): ReturnCode {
    return writes.exist(this.#session, undefined, key);
  }

  /** `exist` on the server that `groupKey` maps to. */
  existByKey(groupKey: HandleData, key: HandleData): ReturnCode {
    return writes.exist(this.#session, checkGroup(groupKey), key);
  }

  /** Adds to a counter, which wraps at 2^64, or gives `NOTFOUND`. */
  increment(key: HandleData, offset: number | bigint = 1): CounterOutcome {
    return writes.count(this.#session, 'up', undefined, key, checkShortOffset(offset));
  }

  /** `increment` on the server that `groupKey` maps to. */
  incrementByKey(
    groupKey: HandleData,
    key: HandleData,
    offset: number | bigint = 1,
  ): CounterOutcome {
    return writes.count(this.#session, 'up', checkGroup(groupKey), key, offset);
  }

  /**
   * `increment`, but a missing key becomes `initial`. In text it gives `INVALID_ARGUMENTS`.
   * @param expiration In seconds, or a Unix time if over 30 days. 0 is never.
   */
  incrementWithInitial(
    key: HandleData,
    offset: number | bigint,
    initial: number | bigint,
    expiration = 0,
  ): CounterOutcome {
    const start = checkUint64('initial', initial);
    return writes.count(this.#session, 'upWithInitial', undefined, key, offset, start, expiration);
  }

  /**
   * `incrementWithInitial` on the server that `groupKey` maps to.
   * @param expiration In seconds, or a Unix time if over 30 days. 0 is never.
   */
  incrementWithInitialByKey(
    groupKey: HandleData,
    key: HandleData,
    offset: number | bigint,
    initial: number | bigint,
    expiration = 0,
  ): CounterOutcome {
    const start = checkUint64('initial', initial);
    const group = checkGroup(groupKey);
    return writes.count(this.#session, 'upWithInitial', group, key, offset, start, expiration);
  }

  /** Takes from a counter, which stops at 0, or gives `NOTFOUND`. */
  decrement(key: HandleData, offset: number | bigint = 1): CounterOutcome {
    return writes.count(this.#session, 'down', undefined, key, checkShortOffset(offset));
  }

  /** `decrement` on the server that `groupKey` maps to. */
  decrementByKey(
    groupKey: HandleData,
    key: HandleData,
    offset: number | bigint = 1,
  ): CounterOutcome {
    return writes.count(this.#session, 'down', checkGroup(groupKey), key, offset);
  }

  /**
   * `decrement`, but a missing key becomes `initial`. In text it gives `INVALID_ARGUMENTS`.
   * @param expiration In seconds, or a Unix time if over 30 days. 0 is never.
   */
  decrementWithInitial(
    key: HandleData,
    offset: number | bigint,
    initial: number | bigint,
    expiration = 0,
  ): CounterOutcome {
    const start = checkUint64('initial', initial);
    return writes.count(
      this.#session,
      'downWithInitial',
      undefined,
      key,
      offset,
      start,
      expiration,
    );
  }

  /**
   * `decrementWithInitial` on the server that `groupKey` maps to.
   * @param expiration In seconds, or a Unix time if over 30 days. 0 is never.
   */
  decrementWithInitialByKey(
    groupKey: HandleData,
    key: HandleData,
    offset: number | bigint,
    initial: number | bigint,
    expiration = 0,
  ): CounterOutcome {
    const start = checkUint64('initial', initial);
    const group = checkGroup(groupKey);
    return writes.count(this.#session, 'downWithInitial', group, key, offset, start, expiration);
  }

  /** Reads one value, or gives `NOTFOUND`. A miss calls `GET_FAILURE`, if that is set. */
  get(key: HandleData): GetOutcome {
    return reads.get(this.#session, undefined, key);
  }

  /** `get` from the server that `groupKey` maps to. */
  getByKey(groupKey: HandleData, key: HandleData): GetOutcome {
    return reads.get(this.#session, checkGroup(groupKey), key);
  }

  /** Asks for many keys. Fetch the results next: any other command discards those that are left. */
  mget(keys: Iterable<HandleData>): ReturnCode {
    return reads.mget(this.#session, undefined, keys, false);
  }

  /** `mget` from the server that `groupKey` maps to. */
  mgetByKey(groupKey: HandleData, keys: Iterable<HandleData>): ReturnCode {
    return reads.mget(this.#session, checkGroup(groupKey), keys, false);
  }

  /**
   * `mget` that passes results to `callbacks` while more than 1 MiB of keys is still to be sent.
   * As in C, the other results are left for `fetchExecute`, which must follow. In text it gives
   * `NOT_SUPPORTED`.
   */
  mgetExecute<Context = undefined>(
    keys: Iterable<HandleData>,
    callbacks: Callbacks<Context>,
    context?: Context,
  ): ReturnCode {
    return reads.mgetExecute(this.#session, undefined, keys, callbacks, context);
  }

  /** `mgetExecute` from the server that `groupKey` maps to. */
  mgetExecuteByKey<Context = undefined>(
    groupKey: HandleData,
    keys: Iterable<HandleData>,
    callbacks: Callbacks<Context>,
    context?: Context,
  ): ReturnCode {
    return reads.mgetExecute(this.#session, checkGroup(groupKey), keys, callbacks, context);
  }

  /** The next result of `mget`, without its cas token. It ends as `fetchResult` does. */
  fetch(): FetchOutcome {
    return reads.fetch(this.#session);
  }

  /** The next result of `mget`. After the last it gives `END`, or `NOTFOUND` if there was none. */
  fetchResult(): FetchResultOutcome {
    return reads.fetchResult(this.#session);
  }

  /**
   * Passes each remaining result to each callback. Gives `SUCCESS`, `NOTFOUND` if there was no
   * result, or `SOME_ERRORS` if a callback returned a failing code.
   */
  fetchExecute<Context = undefined>(callbacks: Callbacks<Context>, context?: Context): ReturnCode {
    return reads.fetchExecute(this.#session, callbacks, context);
  }

  /** Adds a server, without connecting. As in C, `''` is localhost and port 0 is 11211. */
  serverAdd(host: string, port = DEFAULT_PORT): ReturnCode {
    return this.serverAddWithWeight(host, port, 0);
  }

  /** `serverAdd` with a share of the keys, which counts under a consistent distribution. */
  serverAddWithWeight(host: string, port: number, weight: number): ReturnCode {
    return servers.add(this.#session, checkCString('host', host), checkPort(port), weight, false);
  }

  /** Adds a server that listens on a Unix socket. */
  serverAddUnixSocket(path: string): ReturnCode {
    return this.serverAddUnixSocketWithWeight(path, 0);
  }

  /** `serverAddUnixSocket` with a share of the keys. */
  serverAddUnixSocketWithWeight(path: string, weight: number): ReturnCode {
    return servers.add(this.#session, checkCString('path', path), 0, weight, true);
  }

  /** @deprecated Gives `DEPRECATED`, as in C. Use `serverAdd` and the behaviour `USE_UDP`. */
  serverAddUdp(host: string, port = DEFAULT_PORT): ReturnCode {
    checkCString('host', host);
    checkPort(port);
    return this.#session.refuse('DEPRECATED', 'Use serverAdd and the behaviour USE_UDP');
  }

  /** Removes every server. */
  serversReset(): void {
    this.#session.usable.resetServers();
  }

  /**
   * Places keys by virtual buckets. `hostMap` holds the position of each bucket's server, and its
   * length should be a power of two. C also takes `forward_map` and `replicas`, but never uses them.
   */
  bucketSet(hostMap: readonly number[] | Uint32Array): ReturnCode {
    return servers.setBuckets(this.#session, hostMap);
  }

  /** How many servers the handle has. */
  serverCount(): number {
    return this.#session.readable.serverCount();
  }

  /** Every server, in the order that `generateHash` counts them. */
  serverList(): ServerInstance[] {
    return servers.list(this.#session);
  }

  /** The server at a position in the list, or `undefined` past its end. */
  serverInstanceByPosition(position: number): ServerInstance | undefined {
    return servers.at(this.#session, position);
  }

  /** The server that a key maps to. It does no I/O. */
  serverByKey(key: HandleData): ServerOutcome {
    return servers.byKey(this.#session, key);
  }

  /** The last server that could not be reached, if any. */
  serverGetLastDisconnect(): ServerInstance | undefined {
    const server = this.#session.readable.lastDisconnect();
    return server && serverOf(server);
  }

  /**
   * The position of the server that a key maps to.
   * @throws `MemcachedError` with `NO_SERVERS` if there is none.
   */
  generateHash(key: HandleData): number {
    return servers.positionOf(this.#session, key);
  }

  /** Empties every server, whatever the namespace: now, or after `expiration` seconds. */
  flush(expiration = 0): ReturnCode {
    return returnCodeName(this.#session.usable.flush(checkExpiration(expiration)));
  }

  /** Sends what `BUFFER_REQUESTS` has held back, without waiting for the replies. */
  flushBuffers(): ReturnCode {
    return returnCodeName(this.#session.usable.flushBuffers());
  }

  /** Closes every connection. The next command opens what it needs. */
  quit(): void {
    this.#session.usable.quit();
  }

  /** Asks each server for its version, which `serverList` then shows. */
  version(): ReturnCode {
    return returnCodeName(this.#session.usable.version());
  }

  /** Sets how much every server logs. */
  verbosity(level: number): ReturnCode {
    return returnCodeName(this.#session.usable.verbosity(checkUint32('level', level)));
  }

  /** The general statistics of each server. `statExecute` gives all the others. */
  stat(args?: string | null): StatOutcome {
    return servers.stat(this.#session, args);
  }

  /** Passes each statistic of each server to `callback`. `args` names a group, such as `slabs`. */
  statExecute<Context = undefined>(
    args: string | null | undefined,
    callback: StatCallback<Context>,
    context?: Context,
  ): ReturnCode {
    return servers.statExecute(this.#session, args, callback, context as Context);
  }

  /** Changes a behaviour. Those of the socket or the protocol close every connection. */
  behaviorSet<B extends Behavior>(behavior: B, value: BehaviorInput<B>): ReturnCode {
    return settings.setBehavior(this.#session, behavior, value);
  }

  /** Reads a behaviour. A switch is 0 or 1; a hash or a distribution is its name. */
  behaviorGet<B extends Behavior>(behavior: B): BehaviorValue<B> {
    return settings.getBehavior(this.#session, behavior) as BehaviorValue<B>;
  }

  /** Sets the namespace, the user data or a callback; `null` clears it. Clones inherit them. */
  callbackSet<N extends CallbackName>(name: N, data: HandleCallbacks[N] | null): ReturnCode {
    return settings.setCallback(this.#session, name, data);
  }

  /** Reads what `callbackSet` set. If nothing is, `rc` is `FAILURE`, but not for the namespace. */
  callbackGet<N extends CallbackName>(name: N): CallbackOutcome<CallbackData<N>> {
    return settings.getCallback(this.#session, name) as CallbackOutcome<CallbackData<N>>;
  }

  /** The user data, or `undefined`. */
  getUserData(): unknown {
    return this.callbackGet('USER_DATA').data;
  }

  /** Replaces the user data, and returns what it was. */
  setUserData(data: unknown): unknown {
    const before = this.getUserData();
    this.callbackSet('USER_DATA', data);
    return before;
  }

  /** Authenticates each new TCP connection through SASL. It turns the binary protocol on. */
  setSaslAuthData(username: string, password: string): ReturnCode {
    return settings.setCredentials(this.#session, username, password);
  }

  /** Forgets the credentials. Open connections stay authenticated. */
  destroySaslAuthData(): ReturnCode {
    return returnCodeName(this.#session.usable.destroyCredentials());
  }

  /** The code of the last command's failure. As in C, a miss, `NOTSTORED` or `E2BIG` leaves `SUCCESS`. */
  lastError(): ReturnCode {
    return returnCodeName(this.#session.readable.lastError()[0]);
  }

  /** The `errno` behind `lastError`, or 0. */
  lastErrorErrno(): number {
    return this.#session.readable.lastError()[1];
  }

  /** The cause of `lastError` in words, with the server concerned. */
  lastErrorMessage(): string {
    return readable(this.#session.readable.lastError()[2]);
  }
}
