import type { MemcachedView } from '../../client';
import { MemcachedError, messageOf } from '../../support/errors';
import { randomId } from '../../support/random-id';
import { SharedWork } from '../../support/shared-work';
import { Backend } from '../async/backend';
import type { Limiter } from '../async/limiter';
import { ReadCoalescer } from '../async/read-coalescer';
import type { Payload } from '../entries/entry';
import type { Monitor } from '../monitor';
import { digest } from '../entries/keys';
import { finishAll, ignore } from '../async/promises';
import { formatCopy, parseCopy, type Copy, type Slot, type EpochSnapshot } from './copy-format';
import type { Configuration } from '../settings';
import type { StaleStore } from '../types';

interface Wanted {
  key: string;
  name: string;
  began: number;
}

/**
 * The last-good copies in the `staleStore`. It has no cas, and a slow write can land after an
 * invalidation, so a copy counts only while the epochs that its load set out from still stand.
 *
 * Keyv reports a failed read as a miss. A missing epoch therefore counts as changed, and every epoch
 * is written once and never extended: writing one again could undo an invalidation.
 *
 * A method that is given a `limiter` works for a load, and gives way to writes.
 */
export class CopyStore {
  readonly #store: StaleStore;
  readonly #scope: (string | null)[];
  /** The greatest age of a copy, and the time for which new copies use one slot. */
  readonly #periodMs: number;
  readonly #backend: Backend;
  readonly #monitor: Monitor;
  readonly #reads: ReadCoalescer<Copy | undefined>;
  readonly #epochs: ReadCoalescer<string>;
  /** A key's overlapping writes share a note of the last made that has landed. */
  readonly #writes = new SharedWork<{ tick: number; record: string }>();
  readonly #withheld = new Set<{ owner: string }>();

  constructor(store: StaleStore, client: MemcachedView, config: Configuration, monitor: Monitor) {
    this.#store = store;
    this.#scope = [client.namespace, client.groupKey ?? null];
    this.#periodMs = Math.ceil(config.staleStoreTtl * 1000);
    const timeoutMs = config.staleStoreTimeoutMs;
    const message = `The staleStore did not answer within staleStoreTimeoutMs (${timeoutMs})`;
    this.#backend = new Backend(timeoutMs, message, () => store.get(this.#key('copy', '')));
    this.#monitor = monitor;
    this.#reads = new ReadCoalescer(monitor);
    this.#epochs = new ReadCoalescer(monitor);
  }

  /** The copy of `name`, if it was valid at some time after `began`. Never rejects. */
  read({ key, name, began }: Wanted, limiter: Limiter): Promise<Copy | undefined> {
    const read = (): Promise<Copy | undefined> =>
      this.#guard(() => this.#read(name), limiter).catch(this.#monitor.reporter([key], 'store'));
    return this.#tracked(this.#reads.share(name, began, read));
  }

  /** The epochs of a key and its tags, or of tags alone. Call it before the value is loaded. */
  async stamp(
    name: string | undefined,
    tags: Iterable<string>,
    began: number,
    limiter?: Limiter,
  ): Promise<EpochSnapshot> {
    const at = Date.now();
    const period = Math.floor(at / this.#periodMs);
    const epochOf = async (owner: string): Promise<[string, string]> => {
      const ensure = (): Promise<string> =>
        this.#guard(() => this.#ensureEpoch(owner, period, owner !== name), limiter);
      const id = `${limiter ? 'load' : 'write'} ${period} ${owner}`;
      return [owner, await this.#tracked(this.#epochs.share(id, began, ensure))];
    };
    const owners = name === undefined ? [...tags] : [name, ...tags];
    const epochs = Object.fromEntries(await Promise.all(owners.map(epochOf)));
    return { at, slot: slotOf(period), epochs };
  }

  write(name: string, stamp: EpochSnapshot, payload: Payload, limiter?: Limiter): Promise<void> {
    const record = formatCopy(stamp, payload);
    const key = this.#key('copy', name);
    const tick = this.#monitor.tick();
    const latest = this.#writes.find(name) ?? { tick: 0, record };
    const { end } = this.#writes.add(name, latest);
    return this.#guard(async () => {
      await this.#set(key, record, this.#periodMs);
      if (tick > latest.tick) Object.assign(latest, { tick, record });
      // This write was overtaken, and may have landed on the newer copy.
      else await this.#set(key, latest.record, this.#periodMs);
    }, limiter).finally(end);
  }

  /** Writes a copy that voids all earlier ones. `stamp` is that of its tags. */
  async replace(name: string, stamp: EpochSnapshot, payload: Payload): Promise<void> {
    const epoch = (await this.invalidate(name))[stamp.slot]!;
    await this.write(name, { ...stamp, epochs: { [name]: epoch, ...stamp.epochs } }, payload);
  }

  /** A delete alone would be undone by a write that is still on its way. */
  async remove(name: string, limiter?: Limiter): Promise<void> {
    const deleting = this.#guard(() => this.#store.delete(this.#key('copy', name)), limiter);
    await finishAll([this.invalidate(name, limiter), deleting]);
  }

  /** Voids every copy of a key or tag, written or still on its way. Gives each slot's new epoch. */
  invalidate(owner: string, limiter?: Limiter): Promise<string[]> {
    const period = Math.floor(Date.now() / this.#periodMs);
    const bySlot = slotOf(period) === 0 ? [period, period + 1] : [period + 1, period];
    // Keyv's delete gives false both for a miss and for a failure, so only a set proves anything.
    return this.#guard(() => finishAll(bySlot.map((p) => this.#newEpoch(owner, p))), limiter);
  }

  /** Gives no copy of a key or tag until `write`, which will void them, has settled. */
  withhold(owner: string, write: Promise<unknown>): void {
    const note = { owner };
    this.#withheld.add(note);
    void write.catch(ignore).then(() => this.#withheld.delete(note));
  }

  async #read(name: string): Promise<Copy | undefined> {
    const withheld = [...this.#withheld];
    const text = await this.#store.get(this.#key('copy', name));
    if (text === undefined || text === null) return undefined;
    const copy = parseCopy(text, name);
    if (Date.now() - copy.at > this.#periodMs) return undefined;
    if (withheld.some(({ owner }) => owner in copy.epochs)) return undefined;
    const checks = Object.entries(copy.epochs).map(
      async ([owner, epoch]) => (await this.#epoch(owner, copy.slot)) === epoch,
    );
    return (await Promise.all(checks)).every(Boolean) ? copy : undefined;
  }

  async #epoch(owner: string, slot: Slot): Promise<string | undefined> {
    const epoch = await this.#store.get(this.#key(`epoch${slot}`, owner));
    return typeof epoch === 'string' ? epoch : undefined;
  }

  async #ensureEpoch(owner: string, period: number, shared: boolean): Promise<string> {
    const found = await this.#epoch(owner, slotOf(period));
    if (found !== undefined) return found;
    const written = await this.#newEpoch(owner, period);
    // The loaders of other keys may be creating a tag's epoch too, and the last write wins.
    return shared ? ((await this.#epoch(owner, slotOf(period))) ?? written) : written;
  }

  /** An epoch outlives the copies of its period, and is gone when its slot comes round again. */
  async #newEpoch(owner: string, period: number): Promise<string> {
    const epoch = randomId();
    const lifeMs = Math.max(1, (period + 2) * this.#periodMs - Date.now());
    await this.#set(this.#key(`epoch${slotOf(period)}`, owner), epoch, lifeMs);
    return epoch;
  }

  async #set(key: string, value: string, lifeMs: number): Promise<void> {
    if ((await this.#store.set(key, value, lifeMs)) !== false) return;
    throw new MemcachedError('FAILURE', "The staleStore refused a write; see its 'error' events");
  }

  #key(kind: string, owner: string): string {
    return `sc1:${kind}:${digest(JSON.stringify([...this.#scope, owner]))}`;
  }

  /** A shared read can outlast all its callers, and `close` must still wait for it. */
  #tracked<T>(read: Promise<T>): Promise<T> {
    void this.#monitor.track(read.catch(ignore));
    return read;
  }

  async #guard<T>(work: () => T | Promise<T>, limiter?: Limiter): Promise<T> {
    try {
      return await (limiter ? this.#backend.askForLoad(limiter, work) : this.#backend.ask(work));
    } catch (cause) {
      if (cause instanceof MemcachedError) throw cause;
      throw new MemcachedError('FAILURE', `The staleStore failed: ${messageOf(cause)}`, { cause });
    }
  }
}

function slotOf(period: number): Slot {
  return period % 2 === 0 ? 0 : 1;
}
