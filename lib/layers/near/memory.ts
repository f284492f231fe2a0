import { clearTimeout, monotonicMs, setTimeout } from '../../support/timers';
import { Sightings } from './sightings';
import type { NearSettings } from './settings';

/** A time on both clocks. Only the wall clock moves while a machine is suspended, or under fakes. */
export interface Moment {
  readonly monotonic: number;
  readonly wall: number;
}

export function moment(): Moment {
  return { monotonic: monotonicMs(), wall: Date.now() };
}

/** What V8 takes for a copy's object, its two times, its place in the `Map` and its key's header. */
const OVERHEAD_BYTES = 240;

/** The share of the memory that one copy may have, so that none can push all others out. */
const LARGEST_SHARE = 1 / 4;

const SWEEP_MS = 1000;

/** After this many copies in a row have gone unread, keeping a key at first sight is a waste. */
const UNREAD_RUN = 4096;
/** One key in this many is kept all the same, to notice keys that come back only after long. */
const SAMPLE = 32;

/** The same text on its own. V8 keeps a whole string alive for as long as a part that was cut from it. */
export function detached(text: string): string {
  return text.length < 13 ? text : [text[0], text.slice(1)].join('');
}

/** What a {@link Memory} holds for a key. It is a `Moment`: that from which its life counts. */
export class Kept implements Moment {
  readonly monotonic: number;
  readonly wall: number;
  /** Whether it has been read since the search for one to evict last passed it. */
  isUsed = false;
  older: this | undefined = undefined;
  newer: this | undefined = undefined;

  /** `cost` is the bytes that its `Memory` counts for it. */
  constructor(
    readonly key: string,
    readonly cost: number,
    since: Moment,
  ) {
    this.monotonic = since.monotonic;
    this.wall = since.wall;
  }
}

/**
 * Copies that last `ttlMs`, within `maxBytes`. Once it is full, a key gets in only on its second
 * try, so a scan evicts nothing. It then evicts by SIEVE: a hand moves from old to new, and takes
 * the first copy that nobody has read since it last came by.
 */
export class Memory<Copy extends Kept> {
  readonly #ttlMs: number;
  readonly #maxBytes: number;
  readonly #copies = new Map<string, Copy>();
  #bytes = 0;
  #oldest: Copy | undefined;
  #newest: Copy | undefined;
  #hand: Copy | undefined;
  #refused: Sightings | undefined;
  #unreadRun = 0;
  #passedOver: Sightings | undefined;
  #tries = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor({ ttlMs, maxBytes }: NearSettings) {
    this.#ttlMs = ttlMs;
    this.#maxBytes = maxBytes;
  }

  get largest(): number {
    return this.#maxBytes * LARGEST_SHARE;
  }

  /** The key's copy, if it is still young enough at these times. */
  get(key: string, monotonic: number, wall: number): Copy | undefined {
    const copy = this.#copies.get(key);
    if (copy === undefined || this.isOver(copy, monotonic, wall)) return undefined;
    copy.isUsed = true;
    this.#unreadRun = 0;
    return copy;
  }

  /** Whether a key that has no copy is worth trying to keep. */
  wants(key: string): boolean {
    if (this.#unreadRun < UNREAD_RUN) return true;
    return (this.#passedOver ??= new Sightings(0)).isRepeat(key) || ++this.#tries % SAMPLE === 0;
  }

  /** A wall clock that has gone back tells nothing of the time that has passed. */
  isOver(since: Moment, monotonic: number, wall: number): boolean {
    const ttlMs = this.#ttlMs;
    return monotonic - since.monotonic >= ttlMs || wall - since.wall >= ttlMs || wall < since.wall;
  }

  /**
   * Drops the key's copy, and makes room for a new one, which was asked for at `since`. Returns the
   * `cost` to give it for `add`, or 0 if it is not to be kept.
   */
  makeRoom(key: string, valueBytes: number, since: Moment): number {
    const bytes = OVERHEAD_BYTES + key.length + valueBytes;
    const wasUsed = this.delete(key)?.isUsed === true;
    if (bytes > this.largest) return 0;
    const isFull = (): boolean => this.#bytes + bytes > this.#maxBytes;
    while (isFull() && since.monotonic - this.#oldest!.monotonic >= this.#ttlMs) {
      this.#remove(this.#oldest!);
    }
    if (!isFull()) return bytes;
    this.#refused ??= new Sightings(this.#copies.size);
    if (!wasUsed && !this.#refused.isRepeat(key)) return 0;
    while (isFull()) this.#evict();
    return bytes;
  }

  /** Call it straight after `makeRoom`. */
  add(copy: Copy): void {
    this.#copies.set(copy.key, copy);
    this.#bytes += copy.cost;
    copy.older = this.#newest;
    if (this.#newest) this.#newest.newer = copy;
    else this.#oldest = copy;
    this.#newest = copy;
    this.#timer ??= setTimeout(this.#sweep, SWEEP_MS).unref();
  }

  delete(key: string): Copy | undefined {
    const copy = this.#copies.get(key);
    if (copy) this.#remove(copy);
    return copy;
  }

  clear(): void {
    this.#copies.clear();
    this.#bytes = 0;
    clearTimeout(this.#timer);
    this.#oldest = this.#newest = this.#hand = this.#refused = this.#timer = undefined;
  }

  #remove(copy: Copy): void {
    const { older, newer } = copy;
    this.#copies.delete(copy.key);
    this.#bytes -= copy.cost;
    if (!copy.isUsed) this.#unreadRun++;
    if (this.#hand === copy) this.#hand = newer;
    if (older) older.newer = newer;
    else this.#oldest = newer;
    if (newer) newer.older = older;
    else this.#newest = older;
    // A dead copy that pointed to a young one would keep it from V8's quick collections.
    copy.older = copy.newer = undefined;
  }

  #evict(): void {
    let copy = this.#hand ?? this.#oldest!;
    for (; copy.isUsed; copy = copy.newer ?? this.#oldest!) copy.isUsed = false;
    this.#hand = copy;
    this.#remove(copy);
  }

  readonly #sweep = (): void => {
    const { monotonic, wall } = moment();
    while (this.#oldest && this.isOver(this.#oldest, monotonic, wall)) this.#remove(this.#oldest);
    if (this.#oldest) this.#timer!.refresh();
    else this.clear();
  };
}
