import { randomId } from '../../support/random-id';
import { delay } from '../../support/timers';
import { startAppTimer } from '../../support/app-timer';
import { Backend } from '../async/backend';
import { ignore, withTimeout } from '../async/promises';
import type { CacheContext } from '../context';
import type { LoadJob } from '../load/jobs';
import type { Monitor } from '../monitor';
import type { Lease, Lock } from '../types';
import { MemcachedLock } from './memcached-lock';

/** A lock that stays silent this long counts as down. */
const LOCK_TIMEOUT_MS = 5000;
const TIMED_OUT = `The lock did not answer in ${LOCK_TIMEOUT_MS} ms`;

/** How long the lock stays taken after a failed load, which spaces the fleet's retries. */
const FAILURE_PAUSE_MS = 250;

type Ask = <T>(request: () => Promise<T>) => Promise<T>;

const askAtOnce: Ask = (request) => withTimeout(LOCK_TIMEOUT_MS, TIMED_OUT, request);

/** For the user's own lock. The default one is silent only with its server, which the client sees to. */
export function lockBackend(lock: Lock): Backend {
  const probe = async (): Promise<void> =>
    void (await lock.acquire(randomId(), 1000))?.release().catch(ignore);
  return new Backend(LOCK_TIMEOUT_MS, TIMED_OUT, probe);
}

/** The lock `name`, for the cache's `key`, whose memcached key is `entry`. */
interface Claim {
  key: string;
  entry: string;
  name: string;
}

/** A lease that renews itself until it is ended. Its failures are reported, never thrown. */
export class RenewingLease {
  #cancelTimer: (() => void) | undefined;
  #renewal: Promise<void> | undefined;
  #ended = false;

  private constructor(
    private readonly lease: Lease,
    private readonly leaseMs: number,
    private readonly ask: Ask,
    private readonly monitor: Monitor,
    private readonly report: (error: unknown) => undefined,
  ) {
    this.#schedule();
  }

  /** Resolves to `undefined` if another holds the lock, and rejects if the lock is down. */
  static async begin(
    { client, config, lockBackend: backend, monitor }: CacheContext,
    { key, entry, name }: Claim,
    job: LoadJob,
  ): Promise<RenewingLease | undefined> {
    // The default lock is on the value's own server, so that the two fail together.
    const lock = config.lock ?? new MemcachedLock(client.byKey(client.groupKey ?? entry));
    // Only taking it is paced: a renewal that waited in line could come too late.
    const take: Ask = backend ? (request) => backend.askForLoad(job.limiter, request) : askAtOnce;
    const ask: Ask = backend ? (request) => backend.ask(request) : askAtOnce;
    const { leaseMs } = job.settings;
    let acquiring: Promise<Lease | undefined> | undefined;
    try {
      const lease = await take(() => (acquiring = Promise.resolve(lock.acquire(name, leaseMs))));
      if (!lease) return undefined;
      return new RenewingLease(lease, leaseMs, ask, monitor, monitor.reporter([key], 'lock'));
    } catch (error) {
      // A lease that is granted too late has no other way out.
      acquiring?.then((lease) => lease?.release()).catch(ignore);
      throw error;
    }
  }

  /** Stops renewing, and leaves the lease to lapse. */
  abandon(): void {
    this.#ended = true;
    this.#cancelTimer?.();
  }

  async release(): Promise<void> {
    this.abandon();
    await this.#renewal;
    await this.ask(() => this.lease.release()).catch(this.report);
  }

  /** Shortens the lease, in case the failure ends this process, and releases it after a pause. */
  async releaseAfterFailure(): Promise<void> {
    this.abandon();
    const pauseMs = Math.min(FAILURE_PAUSE_MS, this.leaseMs);
    await this.#renewal;
    await Promise.all([this.#renew(pauseMs), delay(pauseMs)]);
    await this.release();
  }

  #renew(leaseMs: number): Promise<boolean | undefined> {
    return this.ask(() => this.lease.renew(leaseMs)).catch(this.report);
  }

  #schedule(): void {
    const renew = async (): Promise<void> => {
      // A lost lease costs at most a second load, and a failed renewal may work next time.
      if ((await this.#renew(this.leaseMs)) !== false && !this.#ended) this.#schedule();
    };
    const start = (): void => {
      this.#renewal = this.monitor.track(renew());
    };
    this.#cancelTimer = startAppTimer(start, this.leaseMs / 3, { ref: false });
  }
}
