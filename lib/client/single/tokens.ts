// Each server numbers its own cas tokens. If a key moves between `gets` and `cas`, by failover or a
// change of list, its token could match an unrelated item. So a token is good only where it was given.
import type { Item, StoreOptions } from '../types';
import type { MemcachedView } from '../view';

/** An option of `gets` that asks for the token's server, and of `cas` that names it. */
export const tokenServer = Symbol.for('memcached-native.tokenServer');

export type ItemOnServer<T> = Item<T> & { server: string };

/** A value that was read, and the way to replace it unless it has changed or moved since. */
export interface ReadForCas<T> {
  value: T;
  replace(value: unknown, options?: StoreOptions): Promise<boolean | undefined>;
}

/** `gets`, for the parts of this package that work through a view. */
export async function readForCas<T>(
  view: MemcachedView,
  key: string,
): Promise<ReadForCas<T> | undefined> {
  const asking = { signal: undefined, [tokenServer]: true };
  const item = (await view.gets<T>(key, asking)) as ItemOnServer<T> | undefined;
  if (item === undefined) return undefined;
  return {
    value: item.value,
    replace(value, options) {
      const naming = { ...options, [tokenServer]: item.server };
      return view.cas(key, value, item.cas, naming);
    },
  };
}

/** The latest tokens that are remembered: at least this many, and at most twice as many. */
const KEPT_TOKENS = 2000;

/** A server whose tokens are all alike must not make the search long. */
const MAX_ALIKE = 16;

interface Origin {
  item: string;
  server: string;
}

/** Which server gave each recent token to a user, who brings back only the number. */
export class TokenOrigins {
  /** The earlier first. */
  #recent = new Map<bigint, Origin[]>();
  #older = new Map<bigint, Origin[]>();

  note(item: string, token: bigint, server: string): void {
    const origins = this.#originsOf(token) ?? [];
    if (!origins.some((each) => each.server === server && each.item === item)) {
      if (origins.push({ item, server }) > MAX_ALIKE) origins.shift();
    }
    if (this.#recent.set(token, origins).size < KEPT_TOKENS) return;
    this.#older = this.#recent;
    this.#recent = new Map();
  }

  /** A token that two servers gave is put down to the earlier once, so that a retry can succeed. */
  serverOf(item: string, token: bigint): string | undefined {
    const origins = this.#originsOf(token);
    if (origins === undefined) return undefined;
    const [first, second] = origins.filter((each) => each.item === item);
    if (second) origins.splice(origins.indexOf(first!), 1);
    return first?.server;
  }

  #originsOf(token: bigint): Origin[] | undefined {
    return this.#recent.get(token) ?? this.#older.get(token);
  }
}
