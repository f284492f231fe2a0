import type { Command } from '../../store/command';
import { monotonicMs, setTimeout } from '../../support/timers';
import { MAX_KEYS, type Replay } from './types';

/** A key that was invalidated on `server`, or should have been. */
export interface RecentKey {
  command: Command;
  replay: Replay | undefined;
  soft: boolean;
  server: string;
}

/**
 * The latest invalidations. Processes learn of a new list at different moments, so one that has it
 * already may hold an old value on the key's next server.
 */
export class Recent {
  /** Each is dropped whole, once its youngest key is `recentMs` old or the other is half full. */
  #young = new Map<string, RecentKey>();
  #old = new Map<string, RecentKey>();
  #turnedAt = 0;
  #isTimed = false;

  constructor(private readonly recentMs: number) {}

  add(key: RecentKey): void {
    const id = `${key.command.name} ${key.command.to.route}`;
    const earlier = this.#young.get(id) ?? this.#old.get(id);
    if (earlier) key.soft &&= earlier.soft;
    this.#old.delete(id);
    if (this.#young.set(id, key).size >= MAX_KEYS / 2) this.#turn();
    if (!this.#isTimed) this.#turnLater(this.recentMs);
  }

  get keys(): RecentKey[] {
    return [...this.#old.values(), ...this.#young.values()];
  }

  #turn(): void {
    this.#old = this.#young;
    this.#young = new Map();
    this.#turnedAt = monotonicMs();
  }

  #turnLater(ms: number): void {
    this.#isTimed = true;
    setTimeout(Recent.#wake, ms, new WeakRef(this)).unref();
  }

  // Static, so that the timer cannot hold a client that has been dropped.
  static #wake(this: void, weak: WeakRef<Recent>): void {
    const recent = weak.deref();
    if (!recent) return;
    const earlyMs = recent.#turnedAt + recent.recentMs - monotonicMs();
    if (recent.#old.size > 0 && earlyMs > 1) return recent.#turnLater(earlyMs);
    recent.#turn();
    recent.#isTimed = false;
    if (recent.#old.size > 0) recent.#turnLater(recent.recentMs);
  }
}
