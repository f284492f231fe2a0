import { clearTimeout, setTimeout } from '../../support/timers';
import type { Debt, Debts } from './debts';
import type { RepairSettings, Servers } from './types';
import type { WritesUnderWay } from './writes';

/** The payments to one server. */
interface Line {
  due: Set<Debt>;
  /** Those that were left after a payment: it failed, or a write is still in doubt. */
  later: Set<Debt>;
  isRunning: boolean;
  timer?: NodeJS.Timeout | undefined;
}

/** Pays debts as soon as their server answers, a limited number at a time, until they are gone. */
export class Payer {
  readonly #lines = new Map<string, Line>();
  #isClosing = false;

  constructor(
    private readonly debts: Debts,
    private readonly writes: WritesUnderWay,
    private readonly servers: Servers,
    private readonly settings: RepairSettings,
    /** Sends its first command at once. It removes the debt if that is right, and never rejects. */
    private readonly attempt: (debt: Debt) => Promise<void>,
  ) {}

  /** Pays the debt in its turn, if its server answers. */
  schedule(debt: Debt): void {
    if (this.#isClosing || !this.#answers(debt.server)) return;
    const line = this.#lineOf(debt.server);
    line.due.add(debt);
    if (!line.isRunning) void this.#run(debt.server, line);
  }

  /** Pays the debt out of turn, ahead of a command on its key. */
  hurry(debt: Debt): void {
    void this.#payIfFree(debt);
  }

  /** Tries each debt once more, even on a server that is down, until that proves silent. */
  async tryOnce(debts: readonly Debt[]): Promise<void> {
    const silent = new Set(['']);
    await this.#inWindows(debts, async (debt) => {
      if (silent.has(debt.server)) return;
      await this.#pay(debt);
      if (this.debts.has(debt) && !this.#answers(debt.server)) silent.add(debt.server);
    });
  }

  /** From here on only `tryOnce` pays, so that the client can come to rest. */
  close(): void {
    this.#isClosing = true;
    for (const { timer } of this.#lines.values()) clearTimeout(timer);
  }

  #answers(server: string): boolean {
    return server !== '' && this.servers.healthOf(server) !== 'silent';
  }

  #lineOf(server: string): Line {
    const line = this.#lines.get(server) ?? { due: new Set(), later: new Set(), isRunning: false };
    this.#lines.set(server, line);
    return line;
  }

  async #run(server: string, line: Line): Promise<void> {
    line.isRunning = true;
    while (line.due.size > 0) {
      // Once the replies at hand are in, which may owe more.
      await Promise.resolve();
      const pass = [...line.due];
      line.due.clear();
      await this.#inWindows(pass, (debt) => this.#payIfFree(debt));
      for (const debt of pass) if (this.debts.has(debt)) line.later.add(debt);
      if (line.later.size > 0 && !this.#isClosing) line.timer ??= this.#retryLater(server);
    }
    line.isRunning = false;
    if (line.later.size === 0) this.#lines.delete(server);
  }

  async #inWindows(debts: readonly Debt[], pay: (debt: Debt) => Promise<void>): Promise<void> {
    const { window } = this.settings;
    for (let start = 0; start < debts.length; start += window) {
      await Promise.all(debts.slice(start, start + window).map(pay));
    }
  }

  /** One that has a write under way is scheduled again when that has its reply. */
  async #payIfFree(debt: Debt): Promise<void> {
    if (this.#isClosing || debt.isBeingPaid || this.writes.has(debt.deletion.name)) return;
    if (this.#answers(debt.server) && !debt.awaitsEndOfDoubt) await this.#pay(debt);
  }

  async #pay(debt: Debt): Promise<void> {
    if (!this.debts.has(debt)) return;
    const { tick } = debt;
    debt.isBeingPaid = true;
    await this.attempt(debt);
    debt.isBeingPaid = false;
    if (debt.tick !== tick && this.debts.has(debt)) this.schedule(debt);
  }

  #retryLater(server: string): NodeJS.Timeout {
    const ms = Math.min(this.settings.retryDelayMs, this.settings.doubtMs);
    return setTimeout(Payer.#wake, ms, new WeakRef(this), server).unref();
  }

  // Static, so that the timer cannot hold a client that has been dropped.
  static #wake(this: void, weak: WeakRef<Payer>, server: string): void {
    const payer = weak.deref();
    if (payer) payer.#retry(server);
  }

  #retry(server: string): void {
    const line = this.#lineOf(server);
    for (const debt of line.later) {
      if (debt.awaitsEndOfDoubt) continue;
      line.later.delete(debt);
      this.schedule(debt);
    }
    line.timer = line.later.size > 0 ? this.#retryLater(server) : undefined;
    if (!line.timer && !line.isRunning) this.#lines.delete(server);
  }
}
