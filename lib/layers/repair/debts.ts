import { channel } from 'node:diagnostics_channel';
import { Command, Op } from '../../store/command';
import { OWED_CHANNEL } from '../../support/tracing';
import { MAX_KEYS, type Replay } from './types';

const owedChannel = channel(OWED_CHANNEL);

function publish(server: string, change: number): void {
  if (owedChannel.hasSubscribers) owedChannel.publish({ server: server || undefined, change });
}

/** The same key, without a value or a deadline, as a delete that repairs `server`. */
export function repairOf({ to, key, keyBytes }: Command, server: string): Command {
  const { namespace, namespaceBytes, hashOffset, route, routeBytes } = to;
  const addressing = { namespace, namespaceBytes, hashOffset, route, routeBytes };
  return new Command(Op.delete, { ...addressing, deadlineMs: 0, repairing: server }, key, keyBytes);
}

/** A key of which a server may hold an old value. */
export class Debt {
  /** The layer's tick of the latest write that was missed. Only a later write settles it. */
  tick = 0;
  /** How to pay it, if not by a plain delete. */
  replay: Replay | undefined;
  /** Whether all that was missed were soft invalidations. */
  soft = true;
  /** A write in doubt may land until then, which is `Infinity` before the server has answered. */
  doubtEndsAt = 0;
  isBeingPaid = false;

  constructor(readonly deletion: Command) {}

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
    const debt = new Debt(repairOf(command, server));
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
