import { Op, type Command } from '../../store/command';
import type { Reply } from '../../store/reply';
import { returnCodes } from '../../support/return-codes';

/** Whether the command has the same effect whatever the key holds. */
export function overwrites({ op }: Command): boolean {
  return op === Op.set || op === Op.setOnce || op === Op.delete;
}

/** Whether `repair` deletes the key if memcached misses the command. */
export function needsRepair(command: Command): boolean {
  return overwrites(command) || command.op === Op.replace;
}

/** Whether the result would have been another, had the key been deleted first. */
export function restsOnValue(command: Command, reply: Reply): boolean {
  if (reply.failed || overwrites(command)) return false;
  if (command.op === Op.add) return !reply.ok;
  return reply.code !== returnCodes.NOTFOUND && reply.code !== returnCodes.NOTSTORED;
}

/**
 * The items that have a write on its way which may settle their debts. A repair would come after
 * that write, and undo it: it would free the lock that an `add` has just taken.
 */
export class WritesUnderWay {
  readonly #counts = new Map<string, number>();

  static counts(command: Command): boolean {
    return command.to.repairing === undefined && (needsRepair(command) || command.op === Op.add);
  }

  has(name: string): boolean {
    return this.#counts.has(name);
  }

  begin(name: string): void {
    this.#counts.set(name, (this.#counts.get(name) ?? 0) + 1);
  }

  /** Returns whether it was the item's last. */
  end(name: string): boolean {
    const left = this.#counts.get(name)! - 1;
    if (left > 0) this.#counts.set(name, left);
    return left === 0 && this.#counts.delete(name);
  }
}
