/**
 * A server: `host`, `host:port`, `host:port:weight`, `[::1]:11211`, `memcached://host:port`,
 * `memcacheds://host:port` for TLS, a socket's path or an object. A string may hold several,
 * separated by commas, semicolons or white space. Whatever takes a server also takes a `URL`, or
 * the bytes of a file.
 */
export type ServerEntry =
  | string
  | { host: string; port?: number | undefined; weight?: number | undefined }
  | { path: string; weight?: number | undefined };

export type Servers = ServerEntry | URL | Uint8Array | readonly (ServerEntry | URL | Uint8Array)[];

/** Finds the current servers. `signal` aborts when the attempt times out or the client closes. */
export type ServersFunction = (context: { signal: AbortSignal }) => Servers | PromiseLike<Servers>;

/** How a list has changed. */
export interface ListChange {
  added: string[];
  removed: string[];
  servers: readonly string[];
}
