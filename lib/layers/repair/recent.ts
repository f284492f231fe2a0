import type { Command } from '../../store/command';
import { monotonicMs, setTimeout } from '../../support/timers';
import type { Replay } from './types';

const MAX_RECENT = 10_000;

/** A key that was invalidated on `server`, or should have been. */
export interface RecentKey {
  command: Command;
  replay: Replay | undefined;
  soft: boolean;
  server: string;
  at: number;
}

/**
 * The latest invalidations. Processes learn of a new list at different moments, so one that has it
 * already may hold an old value on the key's next server.
 */
export class Recent {
  #ring: RecentKey[] = [];
  #added = 0;

  constructor(private readonly recentMs: number) {}

  add(command: Command, server: string, replay: Replay | undefined, soft: boolean): void {
    if (this.#added === 0) this.#emptyLater();
    this.#ring[this.#added++ % MAX_RECENT] = { command, replay, soft, server, at: monotonicMs() };
  }

  get keys(): RecentKey[] {
    const since = monotonicMs() - this.recentMs;
    return this.#ring.filter(({ at }) => at > since);
  }

  #emptyLater(): void {
    setTimeout(Recent.#wake, this.recentMs, new WeakRef(this)).unref();
  }

  // Static, so that the timer cannot hold a client that has been dropped.
  static #wake(this: void, weak: WeakRef<Recent>): void {
    const recent = weak.deref();
    if (!recent) return;
    if (recent.keys.length > 0) return recent.#emptyLater();
    recent.#ring = [];
    recent.#added = 0;
  }
}
