import { clearTimeout, monotonicMs, setTimeout } from '../../support/timers';
import type { Debt, Debts } from './debts';
import type { RepairSettings, Servers } from './types';

/** The debts of one server that are next to be paid. */
interface Line {
  due: Set<Debt>;
  underWay: number;
}

/** Pays debts as soon as their server answers, a limited number at a time, until they are gone. */
export class Payer {
  readonly #lines = new Map<string, Line>();
  /** Those that are left after a payment: it failed, or a write is still in doubt. */
  readonly #later = new Set<Debt>();
  #timer: NodeJS.Timeout | undefined;
  #stopped = false;

  constructor(
    private readonly debts: Debts,
    private readonly servers: Servers,
    private readonly settings: RepairSettings,
    /** Sends its first command at once. It removes the debt if that is right, and never rejects. */
    private readonly attempt: (debt: Debt) => Promise<void>,
  ) {}

  /** Pays the debt in its turn, if its server answers. */
  schedule(debt: Debt): void {
    if (!this.#answers(debt.server)) return;
    const line = this.#lines.get(debt.server) ?? { due: new Set(), underWay: 0 };
    this.#lines.set(debt.server, line);
    line.due.add(debt);
    this.#advance(debt.server, line);
  }

  /** Pays the debt out of turn, ahead of a command on its key. */
  hurry(debt: Debt): void {
    if (this.#answers(debt.server) && !debt.isBeingPaid) void this.#pay(debt);
  }

  /** Tries each debt once more, even if its server is down, and gives up on one that fails. */
  async tryOnce(debts: readonly Debt[]): Promise<void> {
    const failed = new Set(['']);
    for (let start = 0; start < debts.length; start += this.settings.window) {
      const tries = debts.slice(start, start + this.settings.window).map(async (debt) => {
        if (failed.has(debt.server)) return;
        await this.#pay(debt);
        if (this.debts.has(debt) && !this.#answers(debt.server)) failed.add(debt.server);
      });
      await Promise.all(tries);
    }
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#timer);
  }

  #answers(server: string): boolean {
    return server !== '' && this.servers.healthOf(server) !== 'silent';
  }

  #advance(server: string, line: Line): void {
    for (const debt of line.due) {
      if (line.underWay === this.settings.window) return;
      line.due.delete(debt);
      if (debt.isBeingPaid || !this.#answers(server)) continue;
      line.underWay++;
      void this.#pay(debt).then(() => {
        line.underWay--;
        this.#advance(server, line);
      });
    }
    if (line.underWay === 0) this.#lines.delete(server);
  }

  async #pay(debt: Debt): Promise<void> {
    if (this.#stopped || !this.debts.has(debt)) return;
    const { tick } = debt;
    debt.isBeingPaid = true;
    await this.attempt(debt);
    debt.isBeingPaid = false;
    if (this.#stopped || !this.debts.has(debt)) return;
    if (debt.tick !== tick) return this.schedule(debt);
    this.#later.add(debt);
    this.#retryLater();
  }

  #retryLater(): void {
    const ms = Math.min(this.settings.retryDelayMs, this.settings.doubtMs);
    this.#timer ??= setTimeout(Payer.#wake, ms, new WeakRef(this)).unref();
  }

  // Static, so that the timer cannot hold a client that has been dropped.
  static #wake(this: void, weak: WeakRef<Payer>): void {
    const payer = weak.deref();
    if (payer) payer.#retry();
  }

  #retry(): void {
    this.#timer = undefined;
    const now = monotonicMs();
    for (const debt of this.#later) {
      if (now < debt.doubtEndsAt && debt.doubtEndsAt < Infinity) continue;
      this.#later.delete(debt);
      this.schedule(debt);
    }
    if (this.#later.size > 0) this.#retryLater();
  }
}
