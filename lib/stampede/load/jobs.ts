import { isMap, isNativeError } from 'node:util/types';
import { invalid } from '../../support/arguments';
import { Limiter } from '../async/limiter';
import type { CacheContext } from '../context';
import { tagKeys } from '../entries/keys';
import type { Settings } from '../settings';
import type { BatchLoaderContext, LoaderContext } from '../types';
import { CacheAs, VALUE } from './cache-as';
import type { Flight } from './single-flight';

/** How many requests one call may have open at the user's lock and store. */
const REQUESTS_AT_ONCE = 128;

/** A loader's value for one key, and how to cache it. A `ttl` of 0 is not at all. */
export interface Answer {
  value: unknown;
  settings: Settings;
  /** The names of the tags that the loader gave, if it gave a list. */
  tags: readonly string[] | undefined;
}

/** What a loader gave for one key. */
export type Row = Answer | { error: unknown };

export type SingleLoader = (context: LoaderContext) => unknown;
export type ManyLoader = (keys: string[], context: BatchLoaderContext) => unknown;

/** One call's loader and settings. A flight uses those of the call that started it. */
export abstract class LoadJob {
  /** Whether its caller takes a row's error as that key's result. */
  abstract readonly takesRows: boolean;
  #limiter: Limiter | undefined;

  constructor(
    protected readonly context: CacheContext,
    readonly settings: Settings,
    /** Ends the call's own waits, never a load. */
    readonly signal: AbortSignal | undefined,
  ) {}

  /** Paces a call on many keys, whose requests would otherwise time out behind each other. */
  get limiter(): Limiter {
    return (this.#limiter ??= new Limiter(REQUESTS_AT_ONCE));
  }

  /** Calls the loader once, and gives a row for each flight. */
  abstract load(flights: Flight[], signal: AbortSignal): Promise<Row[]>;

  protected answerOf(given: unknown): Answer {
    const { settings } = this;
    if (!(given instanceof CacheAs)) return { value: given, settings, tags: undefined };
    const { tags, ...lifetimes } = given.options;
    const negativeTtl = lifetimes.ttl ?? settings.negativeTtl;
    const chosen = { ...settings, ...lifetimes, negativeTtl } as Settings;
    return { value: given[VALUE], settings: chosen, tags: tags && tagKeys(tags) };
  }

  /** A value of the loader's own. One that does not decode is none. */
  protected previousOf({ previous, target: { key } }: Flight): unknown {
    try {
      return previous && this.context.codec.toOwnValue(key, previous);
    } catch (error) {
      return this.context.monitor.report(error, [key]);
    }
  }
}

export class SingleJob extends LoadJob {
  readonly takesRows = false;

  constructor(
    private readonly loader: SingleLoader,
    ...call: ConstructorParameters<typeof LoadJob>
  ) {
    super(...call);
  }

  async load([flight]: Flight[], signal: AbortSignal): Promise<Row[]> {
    const { loader } = this;
    const context = withPrevious({ key: flight!.target.key, signal }, () =>
      this.previousOf(flight!),
    );
    return [this.answerOf(await loader(context))];
  }
}

export class BatchJob extends LoadJob {
  readonly takesRows = true;

  /** `asked` has all of the call's keys, of which a load may get only some. */
  constructor(
    private readonly loader: ManyLoader,
    private readonly asked: ReadonlySet<unknown>,
    ...call: ConstructorParameters<typeof LoadJob>
  ) {
    super(...call);
  }

  async load(flights: Flight[], signal: AbortSignal): Promise<Row[]> {
    const { loader } = this;
    const keys = flights.map(({ target }) => target.key);
    const context = withPrevious({ signal }, () => this.#previousOfAll(flights));
    const rows = checkRows(await loader([...keys], context));
    const isMiskeyed = this.#isMiskeyed(keys, rows);
    return keys.map((key) => {
      const row = rows.get(key);
      if (row instanceof Error || isNativeError(row)) return { error: row };
      const answer = this.answerOf(row);
      if (isMiskeyed && !rows.has(key)) answer.settings = { ...this.settings, negativeTtl: 0 };
      return answer;
    });
  }

  #previousOfAll(flights: Flight[]): Map<string, unknown> {
    const all = flights.map((flight) => [flight.target.key, this.previousOf(flight)] as const);
    return new Map(all.filter(([, value]) => value !== undefined));
  }

  /** Whether the keys that `rows` lacks may be there under other names, such as numbers. */
  #isMiskeyed(keys: string[], rows: ReadonlyMap<unknown, unknown>): boolean {
    const lacking = keys.find((key) => !rows.has(key));
    if (lacking === undefined) return false;
    for (const key of rows.keys()) {
      if (this.asked.has(key)) continue;
      this.context.monitor.warnings.unknownKey(key, lacking);
      return true;
    }
    return false;
  }
}

function checkRows(rows: unknown): ReadonlyMap<unknown, unknown> {
  if (isMap(rows)) return rows;
  // `invalid` would quote a string, and this one may be a value.
  const shown = typeof rows === 'string' ? '...' : rows;
  throw invalid("The result of getOrLoadMany's loader", 'a Map from key to value', shown);
}

/**
 * Few loaders look at `previous`, so it is decoded only for those that do. It is not enumerable,
 * since a loader may pass its context on as another call's options.
 */
function withPrevious<Base extends object, T>(base: Base, decode: () => T): Base & { previous: T } {
  let decoded: [T] | undefined;
  const get = (): T => (decoded ??= [decode()])[0];
  return Object.defineProperty(base, 'previous', { get }) as Base & { previous: T };
}
