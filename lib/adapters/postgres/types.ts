/** The part of a `pg.Pool` that is used. It is written out so that `@types/pg` is not needed. */
export interface PostgresPool {
  readonly totalCount: number;
  readonly ending?: boolean;
  connect(callback: (error: Error | undefined, client: PostgresClient | undefined) => void): void;
  on(event: 'error', listener: () => void): unknown;
}

/** The part of a pool's client that is used. */
export interface PostgresClient {
  query(text: string, values?: unknown[]): Promise<{ rows: unknown[] }>;
  release(destroy?: boolean): void;
  on(event: 'error', listener: () => void): unknown;
  off(event: 'error', listener: () => void): unknown;
}

/** The options of `PostgresLock` and `PostgresStaleStore`. */
export interface PostgresOptions {
  /**
   * `name` or `schema.name`, unquoted and with its case kept. Default `memcached_native_locks` for
   * the lock, and `memcached_native_copies` for the store.
   */
  table?: string | undefined;
}
