import type { Replay } from '../layers/repair/types';
import { Op } from '../store/command';
import { MemcachedError } from '../support/errors';
import type { MemcachedView } from './view';
import { scopeOf, viewOf } from './view';

/** One invalidation of one key, which can be made again. */
export interface Invalidation {
  /** The view and the key that name the item. */
  view: MemcachedView;
  key: string;
  soft: boolean;
  /** It concerns only the copy on the view's present server, and does not follow the key. */
  staysOnServer?: boolean;
  /**
   * Invalidates the key through `repairing`, which reaches the server that is owed it, even while
   * that counts as down. `soft` is false if a hard invalidation is owed too. A hard one must make
   * its call at once, so that it comes before the next command on the key.
   */
  run(repairing: MemcachedView, soft: boolean): Promise<unknown>;
}

/** A closed client replays nothing, and a server will never take a command that it lacks. */
function isFinal(error: unknown): boolean {
  return error instanceof MemcachedError && ['CLOSED', 'NOT_SUPPORTED'].includes(error.code);
}

/** A copy, since other calls may have been given the same error. */
function asQueued(error: unknown): unknown {
  if (!(error instanceof MemcachedError)) return error;
  return Object.assign(new MemcachedError(error.code, error.message, error), { queued: true });
}

export function isQueued(error: unknown): error is MemcachedError {
  return error instanceof MemcachedError && error.queued === true;
}

/** A cache's way to have its missed invalidations replayed, by its client's repair layer. */
export class Replays {
  /** How many are owed. Until one is replayed, no view of the client gets its key's value. */
  pending = 0;
  #everOwed = 0;

  constructor(private readonly client: MemcachedView) {}

  /**
   * Makes a write, which is replayed as `invalidation` if memcached misses it or its key moves soon.
   * `isInDoubt` tells from a failure whether a value was sent and may still land.
   */
  async attempt(
    invalidation: Invalidation,
    write: () => Promise<unknown>,
    isInDoubt?: (error: unknown) => boolean,
  ): Promise<void> {
    // Its key can move while it is under way, but the first list is no move.
    const hasList = this.client[scopeOf].core.servers.length > 0;
    if (hasList) this.#remember(invalidation);
    try {
      await write();
    } catch (error) {
      throw !isFinal(error) && this.owe(invalidation, isInDoubt?.(error)) ? asQueued(error) : error;
    }
    if (!hasList) this.#remember(invalidation);
  }

  /** For one that memcached has missed, or may miss. False if there is no room for it. */
  owe(invalidation: Invalidation, isInDoubt = false): boolean {
    this.#everOwed++;
    const scope = invalidation.view[scopeOf];
    const command = scope.command(Op.delete, invalidation.key);
    return scope.core.useRepairs().oweReplay(command, this.#replayOf(invalidation), isInDoubt);
  }

  /** Gives a function that tells whether anything has been owed at any time since this call. */
  watch(): () => boolean {
    const [wasOwing, before] = [this.pending > 0, this.#everOwed];
    return () => wasOwing || this.#everOwed > before;
  }

  /** Makes an invalidation at once, but as its replay would, which sees the value of an owed key. */
  runAsReplay(invalidation: Invalidation): Promise<unknown> {
    const { view, key, soft } = invalidation;
    return this.#replayOf(invalidation).run(view.serverFor(key), soft);
  }

  /** Tries what is owed once more, even on servers that are down. It never rejects. */
  async finish(): Promise<void> {
    await this.client[scopeOf].core.repairs?.finish(this);
  }

  #remember(invalidation: Invalidation): void {
    const scope = invalidation.view[scopeOf];
    const command = scope.command(Op.delete, invalidation.key);
    scope.core.useRepairs().remember(command, this.#replayOf(invalidation));
  }

  #replayOf(invalidation: Invalidation): Replay {
    const { view, soft, staysOnServer } = invalidation;
    const run: Replay['run'] = (server, isSoft) =>
      invalidation.run(view[viewOf]({ repairing: server, deadlineMs: 0 }), isSoft);
    return { owner: this, soft, staysOnServer, run };
  }
}
