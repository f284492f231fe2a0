import type { MemcachedView } from '../../client';
import { rawCodec } from '../../codecs';
import { randomId } from '../../random-id';
import { itemTtl } from '../entries/entry-store';
import { lockKey } from '../entries/keys';
import { retryOnDeadConnection } from '../async/retry';
import { checkClient, checkNumber } from '../settings';
import type { Lease, Lock } from '../types';

const codec = rawCodec();

/** A cas with an expiry in the past is memcached's only conditional delete. */
const EXPIRED = new Date(1000);

/**
 * A {@link Lock} shared by every process that uses the same servers. A lease lasts at least
 * `leaseMs` and under two seconds more. An eviction or a restart frees it early, so use it to save
 * work, not to protect data.
 */
export class MemcachedLock implements Lock {
  readonly #view: MemcachedView;

  constructor(client: MemcachedView) {
    checkClient(client);
    this.#view = client.withoutHooks().withCodec(codec);
  }

  /** Takes `name`, which is any string. Resolves to `undefined` if another holds it. */
  async acquire(name: string, leaseMs: number): Promise<Lease | undefined> {
    const key = lockKey(name);
    const owner = randomId();
    const ttlOf = (ms: number): number => itemTtl(checkNumber('leaseMs', ms));
    const ttl = ttlOf(leaseMs);
    // The add whose reply was lost may have been stored.
    const take = async (isRepeat: boolean): Promise<boolean> =>
      (await this.#view.add(key, owner, { ttl })) || (isRepeat && this.#expire(key, owner, ttl));
    if (!(await retryOnDeadConnection(take))) return undefined;
    return {
      renew: async (ms) => this.#expire(key, owner, ttlOf(ms)),
      release: async () =>
        void (await retryOnDeadConnection(() => this.#expire(key, owner, EXPIRED))),
    };
  }

  /** By cas, since a touch or a delete could hit a successor's lease. */
  async #expire(key: string, owner: string, ttl: number | Date): Promise<boolean> {
    // Only this lease's own overlapping calls can change the item and leave its owner.
    for (;;) {
      const item = await this.#view.gets<Buffer>(key);
      if (item?.value.toString() !== owner) return false;
      if (await this.#view.cas(key, owner, item.cas, { ttl })) return true;
    }
  }
}
