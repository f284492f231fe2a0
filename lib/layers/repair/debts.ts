import { channel } from 'node:diagnostics_channel';
import type { Command } from '../../store/command';
import { monotonicMs } from '../../support/timers';
import { OWED_CHANNEL } from '../../support/tracing';
import { MAX_KEYS, type Replay } from './types';

const owedChannel = channel(OWED_CHANNEL);

function publish(server: string, change: number): void {
  if (owedChannel.hasSubscribers) owedChannel.publish({ server: server || undefined, change });
}

/** A key of which a server may hold an old value. */
export class Debt {
  /** The layer's tick of the latest write that was missed. No earlier write settles it. */
  tick = 0;
  /** How to pay it, if not by a plain delete. */
  replay: Replay | undefined;
  /** Whether all that was missed were soft invalidations. */
  soft = true;
  /** Whether a write that got no answer may still land. */
  isInDoubt = false;
  /** When such a write can no longer land. It is known once the debt has first been paid. */
  doubtEndsAt: number | undefined;
  isBeingPaid = false;

  constructor(readonly deletion: Command) {}

  get awaitsEndOfDoubt(): boolean {
    return this.doubtEndsAt !== undefined && monotonicMs() < this.doubtEndsAt;
  }

  /** `''` while there is no list of servers. */
  get server(): string {
    return this.deletion.to.repairing!;
  }
}

/** What is owed, by server and by the item's name. */
export class Debts {
  size = 0;
  readonly #byServer = new Map<string, Map<string, Debt>>();

  get servers(): string[] {
    return [...this.#byServer.keys()];
  }

  get all(): Debt[] {
    return this.servers.flatMap((server) => this.on(server));
  }

  /** Of this item, on any server. */
  of(name: string): Debt[] {
    return [...this.#byServer.values()].flatMap((debts) => debts.get(name) ?? []);
  }

  on(server: string): Debt[] {
    return [...(this.#byServer.get(server)?.values() ?? [])];
  }

  find(server: string, name: string): Debt | undefined {
    return this.#byServer.get(server)?.get(name);
  }

  has(debt: Debt): boolean {
    return this.find(debt.server, debt.deletion.name) === debt;
  }

  /** The debt of the command's key, made if need be; `undefined` if there is no room for it. */
  ensure(server: string, command: Command): Debt | undefined {
    const { name } = command;
    const known = this.find(server, name);
    if (known || this.size === MAX_KEYS) return known;
    const debt = new Debt(command.deletion(server));
    this.#byServer.set(
      server,
      (this.#byServer.get(server) ?? new Map<string, Debt>()).set(name, debt),
    );
    this.#count(server, 1);
    return debt;
  }

  setReplay(debt: Debt, replay: Replay | undefined): void {
    if (debt.replay) debt.replay.owner.pending--;
    if (replay) replay.owner.pending++;
    debt.replay = replay;
  }

  remove(debt: Debt): void {
    const debts = this.#byServer.get(debt.server)!;
    debts.delete(debt.deletion.name);
    if (debts.size === 0) this.#byServer.delete(debt.server);
    this.setReplay(debt, undefined);
    this.#count(debt.server, -1);
  }

  /** Tells subscribers that none is owed any longer. The counts stay, to show what was lost. */
  publishLoss(): void {
    for (const [server, { size }] of this.#byServer) publish(server, -size);
  }

  #count(server: string, change: 1 | -1): void {
    this.size += change;
    publish(server, change);
  }
}
