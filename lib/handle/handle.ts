// Each method of Handle checks its arguments, calls the addon and names the result.
import { checkChoice, checkFunction } from '../support/arguments';
import { MemcachedError } from '../support/errors';
import { native } from '../native';
import { countVerbs, resultSlots, storeVerbs } from '../native/handle';
import { returnCodeName, type ReturnCode } from '../support/return-codes';
import {
  checkCallbacks,
  dump,
  execute,
  getCallback,
  recordRejection,
  setCallback,
} from './callbacks';
import { checkConfiguration } from './configuration';
import {
  checkBehavior,
  checkBuckets,
  checkCString,
  checkData,
  checkExpiration,
  checkGroup,
  checkKey,
  checkKeys,
  checkPassword,
  checkPort,
  checkSetting,
  checkShortOffset,
  checkUint32,
  checkUint64,
} from './inputs';
import { checkLibrary } from './library';
import {
  hashes,
  namedValues,
  type Behavior,
  type BehaviorInput,
  type BehaviorValue,
  type HashAlgorithm,
} from './names';
import { failure, itemOf, keyOf, readable, serverOf, serversOf } from './outputs';
import { readThrough } from './read-through';
import { Session } from './session';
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

/** Receives one item. A failing code skips the later callbacks for it; nothing means `SUCCESS`. */
export type ExecuteCallback<Context = undefined> = (
  result: FetchedItem,
  context: Context,
  handle: Handle,
) => ReturnCode | void;

/** Receives one key. Any other code than `SUCCESS` skips the later callbacks for it. */
export type DumpCallback<Context = undefined> = (
  key: string,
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

/** Absent in the functions without `_by_key`. */
type Group = HandleData | undefined;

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
   * @throws `MemcachedError` with `PARSE_ERROR`, naming the option at fault, or with `NOT_SUPPORTED`
   * on a libmemcached before 1.1.4.
   */
  constructor(configuration?: string) {
    checkLibrary();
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
    return this.#store('set', undefined, key, value, expiration, flags);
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
    return this.#store('set', checkGroup(groupKey), key, value, expiration, flags);
  }

  /**
   * Stores a value unless the key exists: then `NOTSTORED`, or in binary `DATA_EXISTS`.
   * @param expiration In seconds, or a Unix time if over 30 days. 0 is never.
   */
  add(key: HandleData, value: HandleData, expiration = 0, flags = 0): ReturnCode {
    return this.#store('add', undefined, key, value, expiration, flags);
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
    return this.#store('add', checkGroup(groupKey), key, value, expiration, flags);
  }

  /**
   * Stores a value if the key exists: else `NOTSTORED`, or in binary `NOTFOUND`.
   * @param expiration In seconds, or a Unix time if over 30 days. 0 is never.
   */
  replace(key: HandleData, value: HandleData, expiration = 0, flags = 0): ReturnCode {
    return this.#store('replace', undefined, key, value, expiration, flags);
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
    return this.#store('replace', checkGroup(groupKey), key, value, expiration, flags);
  }

  /**
   * Adds to the end of a value, or gives `NOTSTORED`. `flags` are ignored.
   * @param expiration In seconds, but the server ignores it.
   */
  append(key: HandleData, value: HandleData, expiration = 0, flags = 0): ReturnCode {
    return this.#store('append', undefined, key, value, expiration, flags);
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
    return this.#store('append', checkGroup(groupKey), key, value, expiration, flags);
  }

  /**
   * Adds to the start of a value, or gives `NOTSTORED`. `flags` are ignored.
   * @param expiration In seconds, but the server ignores it.
   */
  prepend(key: HandleData, value: HandleData, expiration = 0, flags = 0): ReturnCode {
    return this.#store('prepend', undefined, key, value, expiration, flags);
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
    return this.#store('prepend', checkGroup(groupKey), key, value, expiration, flags);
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
    return this.#store('cas', undefined, key, value, expiration, flags, checkUint64('cas', cas));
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
    return this.#store('cas', group, key, value, expiration, flags, checkUint64('cas', cas));
  }

  /**
   * Removes an item, or gives `NOTFOUND`.
   * @param expiration In seconds. Anything but 0 gives `INVALID_ARGUMENTS`.
   */
  delete(key: HandleData, expiration = 0): ReturnCode {
    return this.#delete(undefined, key, expiration);
  }

  /**
   * `delete` on the server that `groupKey` maps to.
   * @param expiration In seconds. Anything but 0 gives `INVALID_ARGUMENTS`.
   */
  deleteByKey(groupKey: HandleData, key: HandleData, expiration = 0): ReturnCode {
    return this.#delete(checkGroup(groupKey), key, expiration);
  }

  /**
   * Gives an item a new expiration, or gives `NOTFOUND`.
   * @param expiration In seconds, or a Unix time if over 30 days. 0 is never.
   */
  touch(key: HandleData, expiration = 0): ReturnCode {
    return this.#touch(undefined, key, expiration);
  }

  /**
   * `touch` on the server that `groupKey` maps to.
   * @param expiration In seconds, or a Unix time if over 30 days. 0 is never.
   */
  touchByKey(groupKey: HandleData, key: HandleData, expiration = 0): ReturnCode {
    return this.#touch(checkGroup(groupKey), key, expiration);
  }

  /** `SUCCESS` if the key exists, else `NOTFOUND`. */
  exist(key: HandleData): ReturnCode {
    return returnCodeName(this.#session.usable.exist(undefined, checkKey(key)));
  }

  /** `exist` on the server that `groupKey` maps to. */
  existByKey(groupKey: HandleData, key: HandleData): ReturnCode {
    const group = checkGroup(groupKey);
    return returnCodeName(this.#session.usable.exist(group, checkKey(key)));
  }

  /** Adds to a counter, which wraps at 2^64, or gives `NOTFOUND`. */
  increment(key: HandleData, offset: number | bigint = 1): CounterOutcome {
    return this.#count('up', undefined, key, checkShortOffset(offset));
  }

  /** `increment` on the server that `groupKey` maps to. */
  incrementByKey(
    groupKey: HandleData,
    key: HandleData,
    offset: number | bigint = 1,
  ): CounterOutcome {
    return this.#count('up', checkGroup(groupKey), key, offset);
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
    return this.#count('upWithInitial', undefined, key, offset, start, expiration);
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
    return this.#count('upWithInitial', group, key, offset, start, expiration);
  }

  /** Takes from a counter, which stops at 0, or gives `NOTFOUND`. */
  decrement(key: HandleData, offset: number | bigint = 1): CounterOutcome {
    return this.#count('down', undefined, key, checkShortOffset(offset));
  }

  /** `decrement` on the server that `groupKey` maps to. */
  decrementByKey(
    groupKey: HandleData,
    key: HandleData,
    offset: number | bigint = 1,
  ): CounterOutcome {
    return this.#count('down', checkGroup(groupKey), key, offset);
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
    return this.#count('downWithInitial', undefined, key, offset, start, expiration);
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
    return this.#count('downWithInitial', group, key, offset, start, expiration);
  }

  /** Reads one value, or gives `NOTFOUND`. A miss calls `GET_FAILURE`, if that is set. */
  get(key: HandleData): GetOutcome {
    return this.#get(undefined, key);
  }

  /** `get` from the server that `groupKey` maps to. */
  getByKey(groupKey: HandleData, key: HandleData): GetOutcome {
    return this.#get(checkGroup(groupKey), key);
  }

  /** Asks for many keys. Fetch the results next: any other command discards those that are left. */
  mget(keys: Iterable<HandleData>): ReturnCode {
    return this.#mget(undefined, keys, false);
  }

  /** `mget` from the server that `groupKey` maps to. */
  mgetByKey(groupKey: HandleData, keys: Iterable<HandleData>): ReturnCode {
    return this.#mget(checkGroup(groupKey), keys, false);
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
    return this.#mgetExecute(undefined, keys, callbacks, context);
  }

  /** `mgetExecute` from the server that `groupKey` maps to. */
  mgetExecuteByKey<Context = undefined>(
    groupKey: HandleData,
    keys: Iterable<HandleData>,
    callbacks: Callbacks<Context>,
    context?: Context,
  ): ReturnCode {
    return this.#mgetExecute(checkGroup(groupKey), keys, callbacks, context);
  }

  /** The next result of `mget`, without its cas token. It ends as `fetchResult` does. */
  fetch(): FetchOutcome {
    const reply = this.#session.usable.fetch(resultSlots.shared);
    if (typeof reply === 'number') return failure(reply);
    const { key, value, flags } = itemOf(reply);
    return { rc: 'SUCCESS', key, value, flags };
  }

  /** The next result of `mget`. After the last it gives `END`, or `NOTFOUND` if there was none. */
  fetchResult(): FetchResultOutcome {
    const reply = this.#session.usable.fetch(resultSlots.callers);
    if (typeof reply === 'number') return failure(reply);
    return { rc: 'SUCCESS', result: itemOf(reply) };
  }

  /**
   * Passes each remaining result to each callback. Gives `SUCCESS`, `NOTFOUND` if there was no
   * result, or `SOME_ERRORS` if a callback returned a failing code.
   */
  fetchExecute<Context = undefined>(callbacks: Callbacks<Context>, context?: Context): ReturnCode {
    const checked = checkCallbacks(callbacks);
    const { end, rejections } = execute(this.#session, resultSlots.shared, checked, context);
    if (rejections.size === 0) return end === 'END' ? 'SUCCESS' : end;
    recordRejection(this.#session, rejections);
    return 'SOME_ERRORS';
  }

  /** Adds a server, without connecting. As in C, `''` is localhost and port 0 is 11211. */
  serverAdd(host: string, port = DEFAULT_PORT): ReturnCode {
    return this.serverAddWithWeight(host, port, 0);
  }

  /** `serverAdd` with a share of the keys, which counts under a consistent distribution. */
  serverAddWithWeight(host: string, port: number, weight: number): ReturnCode {
    return this.#addServer(checkCString('host', host), checkPort(port), weight, false);
  }

  /** Adds a server that listens on a Unix socket. */
  serverAddUnixSocket(path: string): ReturnCode {
    return this.serverAddUnixSocketWithWeight(path, 0);
  }

  /** `serverAddUnixSocket` with a share of the keys. */
  serverAddUnixSocketWithWeight(path: string, weight: number): ReturnCode {
    return this.#addServer(checkCString('path', path), 0, weight, true);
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
    const checked = checkBuckets('hostMap', hostMap);
    return returnCodeName(this.#session.usable.setBuckets(checked));
  }

  /** How many servers the handle has. */
  serverCount(): number {
    return this.#session.readable.serverCount();
  }

  /** Every server, in the order that `generateHash` counts them. */
  serverList(): ServerInstance[] {
    return serversOf(this.#session.readable);
  }

  /** The server at a position in the list, or `undefined` past its end. */
  serverInstanceByPosition(position: number): ServerInstance | undefined {
    const server = this.#session.readable.serverAt(checkUint32('position', position));
    return server && serverOf(server);
  }

  /** The server that a key maps to. It does no I/O. */
  serverByKey(key: HandleData): ServerOutcome {
    const reply = this.#session.readable.serverByKey(checkKey(key));
    if (typeof reply === 'number') return failure(reply);
    return { rc: 'SUCCESS', server: serverOf(reply) };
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
    const position = this.#session.readable.generateHash(checkKey(key));
    if (position !== undefined) return position;
    throw new MemcachedError('NO_SERVERS', 'generateHash needs a server; add one first');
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

  /**
   * Passes the keys that the servers list to each callback, whatever their namespace. As in C, the
   * list is partial, and a key ends at its first byte that is not ASCII; `Memcached.scan` has them
   * all. In binary it gives `NOT_SUPPORTED`.
   */
  dump<Context = undefined>(
    callbacks: readonly DumpCallback<Context>[],
    context?: Context,
  ): ReturnCode {
    return dump(this.#session, checkCallbacks(callbacks), context);
  }

  /** The general statistics of each server. As in C, a group gives none: use `statExecute`. */
  stat(args?: string | null): StatOutcome {
    const { rc, rows } = this.#statistics(args, false);
    const stats = new Map<ServerInstance, Record<string, string>>();
    for (const [server, name, value] of rows)
      stats.set(server, { ...stats.get(server), [name]: value });
    return { rc, stats: Array.from(stats, ([server, values]) => ({ server, values })) };
  }

  /** Passes each statistic of each server to `callback`. `args` names a group, such as `slabs`. */
  statExecute<Context = undefined>(
    args: string | null | undefined,
    callback: StatCallback<Context>,
    context?: Context,
  ): ReturnCode {
    checkFunction('callback', callback);
    const { rc, rows } = this.#statistics(args, true);
    this.#session.call(() => rows.forEach((row) => callback(...row, context as Context)));
    return rc;
  }

  /** Changes a behaviour. Those of the socket or the protocol close every connection. */
  behaviorSet<B extends Behavior>(behavior: B, value: BehaviorInput<B>): ReturnCode {
    const handle = this.#session.usable;
    return returnCodeName(
      handle.behaviorSet(checkBehavior(behavior), checkSetting(behavior, value)),
    );
  }

  /** Reads a behaviour. A switch is 0 or 1; a hash or a distribution is its name. */
  behaviorGet<B extends Behavior>(behavior: B): BehaviorValue<B> {
    const value = this.#session.readable.behaviorGet(checkBehavior(behavior));
    return (namedValues[behavior]?.[value] ?? value) as BehaviorValue<B>;
  }

  /** Sets the namespace, the user data or a callback; `null` clears it. Clones inherit them. */
  callbackSet<N extends CallbackName>(name: N, data: HandleCallbacks[N] | null): ReturnCode {
    return setCallback(this.#session, name, data);
  }

  /** Reads what `callbackSet` set. If nothing is, `rc` is `FAILURE`, but not for the namespace. */
  callbackGet<N extends CallbackName>(name: N): CallbackOutcome<CallbackData<N>> {
    return getCallback(this.#session, name) as CallbackOutcome<CallbackData<N>>;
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
    const handle = this.#session.usable;
    checkPassword(password);
    return returnCodeName(handle.setCredentials(checkCString('username', username), password));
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

  #store(
    verb: keyof typeof storeVerbs,
    group: Group,
    key: unknown,
    value: unknown,
    expiration: unknown = 0,
    flags: unknown = 0,
    cas = 0n,
  ): ReturnCode {
    const code = this.#session.usable.store(
      storeVerbs[verb],
      group,
      checkKey(key),
      checkData('value', value),
      checkExpiration(expiration),
      checkUint32('flags', flags),
      cas,
    );
    return returnCodeName(code);
  }

  #delete(group: Group, key: HandleData, expiration: unknown): ReturnCode {
    const session = this.#session;
    const code = session.usable.delete(group, checkKey(key), checkExpiration(expiration));
    const trigger = session.callbacks.DELETE_TRIGGER;
    if (trigger !== undefined && session.usable.takeTriggered()) {
      session.call(() => trigger(keyOf(key), this));
    }
    return returnCodeName(code);
  }

  #touch(group: Group, key: unknown, expiration: unknown): ReturnCode {
    const code = this.#session.usable.touch(group, checkKey(key), checkExpiration(expiration));
    return returnCodeName(code);
  }

  #count(
    verb: keyof typeof countVerbs,
    group: Group,
    key: unknown,
    offset: unknown,
    initial = 0n,
    expiration = 0,
  ): CounterOutcome {
    const reply = this.#session.usable.count(
      countVerbs[verb],
      group,
      checkKey(key),
      checkUint64('offset', offset),
      initial,
      checkExpiration(expiration),
    );
    if (typeof reply === 'number') return failure(reply);
    return { rc: 'SUCCESS', value: reply };
  }

  #get(group: Group, key: HandleData): GetOutcome {
    const session = this.#session;
    const reply = session.usable.get(group, checkKey(key));
    if (typeof reply !== 'number') return { rc: 'SUCCESS', value: reply[0], flags: reply[1] };
    const load = session.callbacks.GET_FAILURE;
    if (load !== undefined && session.usable.takeTriggered())
      return readThrough(session, load, key);
    return failure(reply);
  }

  #mget(group: Group, keys: unknown, executing: boolean): ReturnCode {
    const checked = checkKeys(keys);
    return returnCodeName(this.#session.usable.mget(group, checked, executing));
  }

  #mgetExecute(group: Group, keys: unknown, callbacks: unknown, context: unknown): ReturnCode {
    const checked = checkCallbacks(callbacks);
    const rc = this.#mget(group, keys, true);
    // As in C, a failing code from a callback does not change the outcome at this stage.
    const { end } = execute(this.#session, resultSlots.early, checked, context);
    return end === 'END' || end === 'NOTFOUND' ? rc : end;
  }

  #addServer(name: string, port: number, weight: unknown, socket: boolean): ReturnCode {
    const code = this.#session.usable.addServer(name, port, checkUint32('weight', weight), socket);
    return returnCodeName(code);
  }

  #statistics(args: unknown, executing: boolean) {
    const text = args === undefined || args === null ? undefined : checkCString('args', args);
    const [code, found] = this.#session.usable.stat(text, executing);
    const servers = serversOf(this.#session.readable);
    const rows = found.map(([position, name, value]) => [servers[position]!, name, value] as const);
    return { rc: returnCodeName(code), rows };
  }
}
