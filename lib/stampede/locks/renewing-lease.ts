import { delay } from '../../support/timers';
import { startAppTimer } from '../async/app-timer';
import type { Monitor } from '../monitor';
import { withTimeout } from '../async/promises';
import type { Lease, Lock } from '../types';

/** A lock that stays silent this long counts as down. */
const LOCK_TIMEOUT_MS = 5000;

/** How long the lock stays taken after a failed load, which spaces the fleet's retries. */
const FAILURE_PAUSE_MS = 250;

function ask<T>(step: () => Promise<T>): Promise<T> {
  return withTimeout(LOCK_TIMEOUT_MS, `The lock did not answer in ${LOCK_TIMEOUT_MS} ms`, step);
}

/** A lease that renews itself until it is ended. Its failures are reported, never thrown. */
export class RenewingLease {
  #cancelTimer: (() => void) | undefined;
  #renewal: Promise<void> | undefined;
  #ended = false;

  private constructor(
    private readonly lease: Lease,
    private readonly leaseMs: number,
    private readonly monitor: Monitor,
  ) {
    this.#schedule();
  }

  /** Resolves to `undefined` if another holds the lock, and rejects if the lock is down. */
  static async begin(
    lock: Lock,
    name: string,
    leaseMs: number,
    monitor: Monitor,
  ): Promise<RenewingLease | undefined> {
    const acquiring = Promise.resolve(lock.acquire(name, leaseMs));
    try {
      const lease = await ask(() => acquiring);
      return lease ? new RenewingLease(lease, leaseMs, monitor) : undefined;
    } catch (error) {
      // A lease that is granted too late has no other way out.
      acquiring.then((lease) => lease?.release()).catch(() => undefined);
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
    await ask(() => this.lease.release()).catch(this.monitor.reportLock);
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
    return ask(() => this.lease.renew(leaseMs)).catch(this.monitor.reportLock);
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
