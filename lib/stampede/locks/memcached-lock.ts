import type { MemcachedView } from '../../client';
import { ttlToOutlast } from '../../client/arguments/expiration';
import { ownView } from '../../client/own-view';
import { readForCas } from '../../client/single/tokens';
import { rawCodec } from '../../codecs';
import { randomId } from '../../support/random-id';
import { isUnsupported } from '../entries/entry-store';
import { lockKey } from '../entries/keys';
import { retryOnDeadConnection } from '../async/retry';
import { readOption } from '../settings';
import type { Lease, Lock } from '../types';

const codec = rawCodec();

/** A cas with a past expiry is memcached's only conditional delete. Fake clocks start in 1970. */
const EXPIRED = new Date(Date.UTC(1900, 0));

/**
 * A {@link Lock} shared by every process that uses the same servers. A lease lasts at least
 * `leaseMs` and under two seconds more. An eviction or a restart frees it early, so use it to save
 * work, not to protect data.
 */
export class MemcachedLock implements Lock {
  readonly #view: MemcachedView;

  constructor(client: MemcachedView) {
    this.#view = ownView(client, codec).withOptions({ deadlineMs: 0 });
  }

  /** Takes `name`, any string, for `leaseMs` milliseconds. `undefined` if another holds it. */
  async acquire(name: string, leaseMs: number): Promise<Lease | undefined> {
    const key = lockKey(name);
    const owner = randomId();
    const ttlOf = (ms: number): number => ttlToOutlast(readOption('leaseMs', ms));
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

  async #expire(key: string, owner: string, ttl: number | Date): Promise<boolean> {
    try {
      return await this.#expireByCas(key, owner, ttl);
    } catch (error) {
      if (!isUnsupported(error)) throw error;
    }
    // This could hit a successor's lease, but a lock that is never released stalls every waiter.
    if ((await this.#view.get<Buffer>(key))?.toString() !== owner) return false;
    return ttl === EXPIRED ? this.#view.delete(key) : this.#view.replace(key, owner, { ttl });
  }

  /** By cas, since a touch or a delete could hit a successor's lease. */
  async #expireByCas(key: string, owner: string, ttl: number | Date): Promise<boolean> {
    // Only this lease's own overlapping calls can change the item and leave its owner.
    for (;;) {
      const item = await readForCas<Buffer>(this.#view, key);
      if (item?.value.toString() !== owner) return false;
      if (await item.replace(owner, { ttl })) return true;
    }
  }
}
