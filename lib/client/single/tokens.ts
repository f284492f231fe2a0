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

/** Which server gave each recent token to a user, who brings back only the number. */
export class TokenOrigins {
  /** By token and item. If two servers gave the same one, both, the earlier first. */
  #recent = new Map<string, string[]>();
  #older = new Map<string, string[]>();

  note(item: string, token: bigint, server: string): void {
    const id = `${token} ${item}`;
    const servers = this.#serversOf(id) ?? [server];
    if (!servers.includes(server)) servers.push(server);
    if (this.#recent.set(id, servers).size < KEPT_TOKENS) return;
    this.#older = this.#recent;
    this.#recent = new Map();
  }

  /** A token that two servers gave is put down to the earlier once, so that a retry can succeed. */
  serverOf(item: string, token: bigint): string | undefined {
    const servers = this.#serversOf(`${token} ${item}`);
    return servers && servers.length > 1 ? servers.shift() : servers?.[0];
  }

  #serversOf(id: string): string[] | undefined {
    return this.#recent.get(id) ?? this.#older.get(id);
  }
}
