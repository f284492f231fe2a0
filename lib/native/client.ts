/** A server as the addon takes it. A `host` that starts with `/` is a socket's path. */
export interface Endpoint {
  host: string;
  port: number;
  weight: number;
}

/** `Settings` of binding/client/settings.h. Enumerations are their numbers in C. */
export interface NativeSettings {
  servers: readonly Endpoint[];
  protocol: number;
  distribution: number;
  hash: number;
  hashNamespace: boolean;
  failover: boolean;
  username: string;
  password: string;
  timeoutMs: number;
  connectTimeoutMs: number;
  retryDelayMs: number;
  connections: number;
}

/** A client's I/O threads. No method waits for a server. */
export interface NativeClient {
  /** Called when there is something to `drain`, and then not again before `arm`. */
  onReplies: () => void;
  /** Copies the commands in the first `length` bytes. Each gets exactly one reply. */
  submit(batch: Buffer, length: number): void;
  /** Moves replies to `target` and returns their size, or a larger size that `target` needs. */
  drain(target: Buffer): number;
  arm(): void;
  /** Those of these commands that are not yet sent never will be. */
  cancel(ids: Uint32Array): void;
  /** The index of the server for the text that is hashed. */
  serverFor(hashed: string): number;
  /** While held, it keeps the process alive and cannot be collected. */
  hold(held: boolean): void;
  /** Ends the threads; no reply comes after this. */
  stop(): void;
}

export type OpName =
  | 'get'
  | 'gets'
  | 'exists'
  | 'set'
  | 'delete'
  | 'add'
  | 'replace'
  | 'append'
  | 'prepend'
  | 'cas'
  | 'touch'
  | 'increment'
  | 'decrement'
  | 'stats'
  | 'version'
  | 'flush';

export interface ClientBinding {
  Client: new (settings: NativeSettings) => NativeClient;
  clientOps: Readonly<Record<OpName, number>>;
}
