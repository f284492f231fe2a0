/** A server as the addon takes it. A `host` that starts with `/` is a socket's path. */
export interface Endpoint {
  host: string;
  port: number;
  weight: number;
}

/** A member of a client's list. Its own `host` and `port` place the keys. */
export interface ListedServer extends Endpoint {
  /**
   * From 0 to 65,534. Replies and commands for a server name it by this. A server with the id of an
   * earlier one is that server: it keeps its queue, its health and its connections.
   */
  id: number;
  /** Where to connect, if not to `host` and `port`. After a change, connections are made anew. */
  dial?: Pick<Endpoint, 'host' | 'port'> | undefined;
}

/** A server that is in the list, or has left it and still has commands to finish. */
export interface ServerState {
  id: number;
  up: boolean;
  /** Commands that were answered so far, and those of them that failed. */
  commands: number;
  errors: number;
  pending: number;
  pendingBytes: number;
  /** Smoothed over recent exchanges; 0 before the first. */
  roundTripMs: number;
}

/** `Settings` of binding/client/settings.h. Enumerations are their numbers in C. */
export interface NativeSettings {
  protocol: number;
  distribution: number;
  hash: number;
  hashNamespace: boolean;
  failover: boolean;
  /** For SASL under the binary protocol, and for `memcached -Y` under text. Empty without either. */
  username: string;
  password: string;
  timeoutMs: number;
  connectTimeoutMs: number;
  /** What a relay may add to the wait for a new connection's first reply. */
  handshakeMs?: number;
  retryDelayMs: number;
  /** How long a server that returns takes only repairs. */
  holdMs: number;
  connections: number;
  maxReplyBytes: number;
}

/** A client's I/O thread. No method waits for a server. */
export interface NativeClient {
  /** Called when there is something to `drain`, and then not again before `arm`. */
  onReplies: () => void;
  /** Copies the commands in the first `length` bytes. Each gets exactly one reply. It needs a list. */
  submit(batch: Buffer, length: number): void;
  /** Moves replies to `target` and returns their size, or a larger size that `target` needs. */
  drain(target: Buffer): number;
  arm(): void;
  /** Those of these commands that are not yet sent never will be. */
  cancel(ids: Uint32Array): void;
  /** Replaces the list, which must not be empty, for the commands that are submitted after this. */
  setServers(servers: readonly ListedServer[]): void;
  serverStates(): ServerState[];
  /** The id of the server for the text that is hashed. It needs a list. Its `home` may be down. */
  serverFor(hashed: string, home: boolean): number;
  /** While held, it keeps the process alive and cannot be collected. */
  hold(held: boolean): void;
  /** Ends the thread; no reply comes after this. */
  stop(): void;
}

export type OpName =
  | 'get'
  | 'gets'
  | 'exists'
  | 'set'
  | 'setOnce'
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
  | 'ping'
  | 'flush';

export interface ClientBinding {
  Client: new (settings: NativeSettings) => NativeClient;
  clientOps: Readonly<Record<OpName, number>>;
}
