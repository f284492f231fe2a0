import type { MemcachedError } from '../../support/errors';

/** The deepest nesting of containers, which is also the default of PHP's JSON functions. */
const MAX_DEPTH = 512;
/** The most keys and values in one item. One byte can stand for a whole container in memory. */
const MAX_VALUES = 5_000_000;

interface Shared {
  result: unknown;
  values: number;
  bytes: number;
}

/**
 * Bounds one pass over a value. What is reached twice is counted twice: references let a few
 * bytes stand for a value so large that whoever walks it next would never finish.
 */
export class Budget {
  #depth = 0;
  #values = 0;
  #bytes = 0;
  #shared: Map<object, Shared> | undefined;

  constructor(
    private readonly failure: (reason: string) => MemcachedError,
    private readonly maxBytes = Infinity,
  ) {}

  /** Counts keys and values, and the bytes of their strings. */
  spend(values: number, bytes = 0): void {
    this.#values += values;
    this.#bytes += bytes;
    if (this.#values > MAX_VALUES) {
      throw this.failure(`it expands to more than ${MAX_VALUES} keys and values`);
    }
    if (this.#bytes > this.maxBytes) {
      throw this.failure(`its strings expand to more than ${this.maxBytes} bytes`);
    }
  }

  enter(): void {
    if (++this.#depth > MAX_DEPTH) {
      throw this.failure(`it is nested more than ${MAX_DEPTH} deep, or contains itself`);
    }
  }

  leave(): void {
    this.#depth--;
  }

  /** Keeps an object's identity: `empty` is filled at the first visit, and stands for it after. */
  once<T>(source: object, empty: T, fill: () => void): T {
    this.#shared ??= new Map();
    const seen = this.#shared.get(source);
    if (seen) {
      this.spend(seen.values, seen.bytes);
      return seen.result as T;
    }
    const shared = { result: empty, values: 0, bytes: 0 };
    this.#shared.set(source, shared);
    const values = this.#values;
    const bytes = this.#bytes;
    fill();
    shared.values = this.#values - values;
    shared.bytes = this.#bytes - bytes;
    return empty;
  }
}
