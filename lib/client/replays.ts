import type { Replay } from '../layers/repair/types';
import { Op } from '../store/command';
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

/** A cache's way to have its missed invalidations replayed, by its client's repair layer. */
export class Replays {
  /** How many are owed. Until one is replayed, no view of the client gets its key's value. */
  pending = 0;

  constructor(private readonly client: MemcachedView) {}

  /** For one that memcached has taken: it is replayed if its key moves soon. */
  remember(invalidation: Invalidation): void {
    const scope = invalidation.view[scopeOf];
    const command = scope.command(Op.delete, invalidation.key);
    scope.core.useRepairs().remember(command, this.#replayOf(invalidation));
  }

  /**
   * For one that memcached has missed. `isInDoubt` says that a value was sent and may still land.
   * False if there is no room for it.
   */
  owe(invalidation: Invalidation, isInDoubt = false): boolean {
    const scope = invalidation.view[scopeOf];
    const command = scope.command(Op.delete, invalidation.key);
    return scope.core.useRepairs().oweReplay(command, this.#replayOf(invalidation), isInDoubt);
  }

  /** Tries what is owed once more, even on servers that are down. It never rejects. */
  async finish(): Promise<void> {
    await this.client[scopeOf].core.repairs?.finish(this);
  }

  #replayOf(invalidation: Invalidation): Replay {
    const { view, soft, staysOnServer } = invalidation;
    const run: Replay['run'] = (server, isSoft) =>
      invalidation.run(view[viewOf]({ repairing: server, deadlineMs: 0 }), isSoft);
    return { owner: this, soft, staysOnServer, run };
  }
}
