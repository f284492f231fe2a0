import type { Invalidation, Replays } from '../../client/replays';
import type { EntryStore } from '../entries/entry-store';

/** The versions of tags. Each is one item, on the server of the tag's own key. */
export class Tags {
  constructor(
    protected readonly entries: EntryStore,
    protected readonly replays: Replays,
    private readonly holdOffMs: number,
  ) {}

  /** Ends the tag's version, at once or else by a replay. */
  invalidate(tag: string): Promise<void> {
    return this.attempt(this.invalidationOf(tag));
  }

  /** Has the tag's version ended by a replay, and hides it until then. */
  owe(tag: string): void {
    this.replays.owe(this.invalidationOf(tag));
  }

  protected attempt(invalidation: Invalidation): Promise<void> {
    return this.replays.attempt(invalidation, () => invalidation.run(invalidation.view, false));
  }

  protected invalidationOf(tag: string): Invalidation {
    const { entries, holdOffMs } = this;
    const run: Invalidation['run'] = (view) =>
      entries.through(view).clear(tag, holdOffMs, Infinity);
    return { view: entries.view, key: tag, soft: false, run };
  }
}
