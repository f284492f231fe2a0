/** What `scan` and `inspect` tell of an item. Times are good to a second or two. */
export interface ItemInfo {
  /** Without the view's namespace. */
  key: string;
  /** Where the item is, as `host:port` or a socket's path. */
  server: string;
  /** Of the whole item: its value, its key and about 60 bytes of the server's own. */
  bytes: number;
  /** `undefined` if it has no expiry. */
  expiresAt: Date | undefined;
  /** When it was last written or read. */
  lastUsedAt: Date;
}

/** The options of `scan`. */
export interface ScanOptions {
  /** Only the keys that start with this, after the namespace. */
  prefix?: string | undefined;
  /** Ends the loop with the signal's reason. */
  signal?: AbortSignal | undefined;
}
