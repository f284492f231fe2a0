type Bytes = string | Uint8Array;
/** A number from `returnCodes`. */
type Code = number;

/** Numbered as in binding/handle/guarded_handle.h, like the two that follow. */
export const storeVerbs = { set: 0, add: 1, replace: 2, append: 3, prepend: 4, cas: 5 } as const;
export const countVerbs = { up: 0, down: 1, upWithInitial: 2, downWithInitial: 3 } as const;
export const resultSlots = { shared: 0, callers: 1, early: 2 } as const;

export type NativeError = [code: Code, errno: number, message: string];
export type NativeResult = [key: Buffer, value: Buffer, flags: number, cas: bigint];
export type NativeStatistic = [position: number, name: string, value: string];
export type NativeServer = [
  name: string,
  port: number,
  type: 'TCP' | 'UDP' | 'SOCKET',
  errorCode: Code,
  errorMessage: string,
  ...version: [number, number, number],
];

/** One guarded `memcached_st`. It never calls JavaScript. An undefined group means no `_by_key`. */
export interface NativeHandle {
  store(
    verb: number,
    group: Bytes | undefined,
    key: Bytes,
    value: Bytes,
    expiration: number,
    flags: number,
    cas: bigint,
  ): Code;
  count(
    verb: number,
    group: Bytes | undefined,
    key: Bytes,
    offset: bigint,
    initial: bigint,
    expiration: number,
  ): Code | bigint;
  delete(group: Bytes | undefined, key: Bytes, expiration: number): Code;
  touch(group: Bytes | undefined, key: Bytes, expiration: number): Code;
  exist(group: Bytes | undefined, key: Bytes): Code;
  get(group: Bytes | undefined, key: Bytes): Code | [value: Buffer, flags: number];
  mget(group: Bytes | undefined, keys: Bytes[], execute: boolean): Code;
  fetch(slot: number): Code | NativeResult;
  /** Whether the library has called GET_FAILURE or DELETE_TRIGGER since this was last asked. */
  takeTriggered(): boolean;

  flush(expiration: number): Code;
  flushBuffers(): Code;
  version(): Code;
  verbosity(level: number): Code;
  stat(args: string | undefined, execute: boolean): [Code, NativeStatistic[]];
  dump(): [Code, keys: string[]];
  quit(): void;
  free(): void;

  addServer(name: string, port: number, weight: number, socket: boolean): Code;
  resetServers(): void;
  setBuckets(hostMap: Uint32Array): Code;
  serverCount(): number;
  serverAt(position: number): NativeServer | undefined;
  serverByKey(key: Bytes): Code | NativeServer;
  lastDisconnect(): NativeServer | undefined;
  generateHash(key: Bytes): number | undefined;

  behaviorSet(behavior: number, value: number): Code;
  behaviorGet(behavior: number): number;
  setNamespace(prefix: Bytes | undefined): Code;
  namespace(): Buffer;
  setCallback(callback: number, installed: boolean): Code;
  setCredentials(username: string, password: string): Code;
  destroyCredentials(): Code;
  lastError(): NativeError;
  /** Puts an error on record as the last one, and returns its code. */
  refuse(code: Code, message: string): Code;
}

/** What binding/handle/exports.cc exports. */
export interface HandleBinding {
  /** From nothing, from a configuration string that has been checked, or as a clone. */
  NativeHandle: new (source?: string | NativeHandle) => NativeHandle;
  checkConfiguration(configuration: string): NativeError;
  generateHashValue(key: Bytes, hash: number): number;
  strerror(code: Code): string;
  failed(code: Code): boolean;
  fatal(code: Code): boolean;
}
