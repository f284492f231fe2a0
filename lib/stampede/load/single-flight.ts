import { onAbort } from '../../support/aborts';
import { SharedWork } from '../../support/shared-work';
import { clearTimeout, monotonicMs, setTimeout } from '../../support/timers';
import { startAppTimer } from '../../support/app-timer';
import type { Entry, Fence } from '../entries/entry';
import type { RenewingLease } from '../locks/renewing-lease';
import type { LoadJob } from './jobs';

/** How long callers wait for the persistent write and the lock's release, which then go on alone. */
const CLEANUP_WAIT_MS = 100;

/** A load that gave a value. */
export interface Loaded {
  kind: 'loaded';
  value: unknown;
  /** The loader named a tag that the fence lacks, so only calls made before the load may have it. */
  hasNewTags: boolean;
  /** The entry had moved on, and not by a later load of this process. */
  wasBeaten: boolean;
  isUncached?: boolean;
}

/** A failed load. `hide` reports it, once, when it is kept from a caller. */
export interface Failure {
  kind: 'failed';
  error: unknown;
  /** The loader gave the error as this key's row. */
  isRow: boolean;
  hide(): void;
}

/**
 * Sends the callers round again, since the entry has moved on or is out of reach. `entry` saves each
 * a read: it is the generation that they saw or a later one, so it cannot predate their calls.
 */
interface Changed {
  kind: 'changed';
  entry?: Entry;
}

export type Outcome = Loaded | Failure | Changed;

export const CHANGED: Outcome = { kind: 'changed' };

/** What a flight is to load. */
export interface LoadTarget {
  readonly key: string;
  /** The key's entry in memcached. */
  readonly name: string;
  readonly tags: readonly string[];
  /** Those of `tags` that the new value has even if its loader names others. */
  readonly keptTags: readonly string[];
  /** The value that the load replaces, unless it has been invalidated hard. */
  readonly previous: Entry | undefined;
  /** Absent when memcached is out of reach. */
  readonly fence: Fence | undefined;
  /** Loads without the lock, for callers that have waited long enough. */
  readonly overdue: boolean;
  /** For `refresh`: loads even if another holds the lock. */
  readonly isForced: boolean;
}

/** Names what a load set out from, so that nobody waits for one that an invalidation has voided. */
function fenceId(fence: Fence): string {
  if (fence.tags.size === 0) return fence.generation;
  return [fence.generation, ...[...fence.tags.values()].sort()].join(' ');
}

/** This process's one attempt to get a key loaded, by itself or by whoever holds the lock. */
export class Flight {
  /** Callers that wait for the outcome. A refresh has none. */
  waiters = 0;
  /** Whether a caller has come since the last try at the lock. */
  wanted = true;
  /** Whether this flight is the one to load. */
  won = false;
  readonly since = monotonicMs();
  /** The least `cacheTimeoutMs` of its callers. */
  patienceMs = Infinity;
  lease: RenewingLease | undefined;
  /** The monitor's tick at which the loader was called. */
  loadStartedAt = Infinity;
  /** The target's, once the fence has been confirmed. */
  previous: Entry | undefined;
  /** Whether a load of this process that began later has committed. */
  isOvertaken = false;
  outcome: Outcome | undefined;
  /** Whether any caller was there for the outcome. */
  awaited = false;
  /** Resolves after the first try at the lock. */
  readonly tried: Promise<void>;
  markTried!: () => void;
  readonly #listeners = new Set<() => void>();

  constructor(
    readonly target: LoadTarget,
    readonly id: string,
    readonly job: LoadJob,
    private readonly onEnd: () => void,
  ) {
    this.tried = new Promise((resolve) => (this.markTried = resolve));
  }

  end(outcome: Outcome): void {
    if (this.outcome) return;
    this.outcome = outcome;
    this.awaited = this.waiters > 0;
    this.onEnd();
    this.markTried();
    for (const listener of this.#listeners) listener();
  }

  /** Gives the callers their outcome once `cleanups`, which never reject, are done or have had their time. */
  async endAfter(outcome: Outcome, cleanups: (Promise<unknown> | undefined)[]): Promise<void> {
    const pending = cleanups.filter((cleanup) => cleanup !== undefined);
    if (pending.length > 0) {
      const timer = setTimeout(() => this.end(outcome), CLEANUP_WAIT_MS);
      await Promise.all(pending);
      clearTimeout(timer);
    }
    this.end(outcome);
  }

  /**
   * Resolves at the outcome, or sooner at `signal` or `limit`: a promise or a delay in milliseconds.
   * `Promise.race` would keep hold of each caller that has left.
   */
  until(signal: AbortSignal | undefined, limit?: Promise<unknown> | number): Promise<void> {
    return new Promise((resolve) => {
      if (this.outcome || signal?.aborted) return resolve();
      const leave = (): void => {
        cancelTimer?.();
        unwatch?.();
        this.#listeners.delete(leave);
        resolve();
      };
      const unwatch = signal && onAbort(signal, leave);
      const cancelTimer = typeof limit === 'number' ? startAppTimer(leave, limit) : undefined;
      if (typeof limit === 'object') void limit.then(leave);
      this.#listeners.add(leave);
    });
  }
}

/** The flights under way, by entry. */
export class Flights extends SharedWork<Flight> {
  /**
   * The flight that a call may share, or a new one, which is then added to `started`.
   *
   * A call that saw the same fence is safe with the flight's value. With no fence to compare, it is
   * safe only with a load that starts after the call began, and `refresh` wants no other.
   */
  join(target: LoadTarget, began: number, job: LoadJob, started: Set<Flight>): Flight {
    const { name, fence, overdue, isForced } = target;
    const id = fence ? fenceId(fence) : '';
    const suits = ({ target: other, id: otherId, loadStartedAt }: Flight): boolean =>
      otherId === id &&
      other.overdue === overdue &&
      (other.isForced || !isForced) &&
      (loadStartedAt > began || (fence !== undefined && !isForced));
    const found = this.find(name, suits);
    const flight =
      found ?? this.share(name, Symbol(), ({ end }) => new Flight(target, id, job, end));
    if (!found) started.add(flight);
    flight.wanted = true;
    flight.patienceMs = Math.min(flight.patienceMs, job.settings.cacheTimeoutMs || Infinity);
    return flight;
  }

  markOvertaken(winner: Flight): void {
    this.find(winner.target.name, (other) => {
      if (other.loadStartedAt < winner.loadStartedAt) other.isOvertaken = true;
      return false;
    });
  }

  /**
   * Without memcached, this is all that keeps a key to one load at a time. Under `cacheTimeoutMs` a
   * flight waits only that long for an earlier load, and twice as long for each further one.
   */
  isTurnOf(flight: Flight): boolean {
    let others = 0;
    this.find(flight.target.name, (other) => {
      if (other !== flight && other.won) others++;
      return false;
    });
    return others === 0 || monotonicMs() - flight.since >= flight.patienceMs * 2 ** (others - 1);
  }
}
