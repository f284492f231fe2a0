import type { Invalidation, Replays } from '../../client/replays';
import type { Entry, TagVersions } from '../entries/entry';
import { allCurrent, type EntryStore, type TagState } from '../entries/entry-store';
import { ownTags } from '../entries/keys';
import type { Monitor } from '../monitor';

/** The versions of tags. Each is one item, on the server of the tag's own key. */
export class Tags {
  /** Whether `read` can vouch for an entry's tags. */
  readonly comeWithEntries: boolean = false;

  constructor(
    protected readonly entries: EntryStore,
    protected readonly replays: Replays,
    protected readonly monitor: Monitor,
    private readonly holdOffMs: number,
  ) {}

  /** The entry `name`, for a call that names `tags`. */
  read(name: string, tags: readonly string[]): Promise<Entry | undefined>;
  read(name: string): Promise<Entry | undefined> {
    return this.entries.read(name);
  }

  /** The versions that a new entry `name` gets for these tags, at some time after `began`. */
  state(_name: string, tags: Iterable<string>, began?: number): Promise<TagState> {
    return this.entries.tagState(ownTags(tags), began);
  }

  /** Whether an entry has outlived no invalidation, given the `state` of its tags. */
  stand(
    entry: Entry,
    current: TagVersions,
    began: number,
    report: (error: unknown) => undefined,
  ): boolean | Promise<boolean>;
  stand(entry: Entry, current: TagVersions): boolean | Promise<boolean> {
    return allCurrent(entry.tags, current);
  }

  /** Whether none of the versions that `state` gave has changed. */
  async unchanged(name: string, versions: TagVersions): Promise<boolean> {
    if (versions.size === 0) return true;
    return allCurrent(versions, (await this.state(name, versions.keys())).tags);
  }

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
