import { MemcachedError } from '../../support/errors';
import { rejectLater, setImmediate } from '../../support/timers';
import type { Table } from './table';

const BATCH_ROWS = 1000;
/** A larger value travels alone. */
export const BATCH_BYTES = 4 * 2 ** 20;
const MAX_WAITING = 50_000;
const MAX_WAITING_BYTES = 128 * 2 ** 20;
/** How far a batch looks into the queue, so that a long one costs no more for each query. */
const LOOKAHEAD = 4 * BATCH_ROWS;

/** One call's part of a query. */
export interface Row {
  key: string;
  value?: Buffer;
}

/** Does one kind of call for many rows, which are in the order called and may repeat a key. */
type Statement<R, Result> = (table: Table, rows: R[]) => Promise<Result>;

interface Call {
  statement: Statement<never, unknown>;
  row: Row;
  resolve(result: unknown): void;
}

const bytesOf = (row: Row): number => row.value?.length ?? 0;

/**
 * Joins calls into queries, and runs one at a time. That keeps the order on a key, and no call is
 * answered by a query that was sent before it.
 */
export class Batcher {
  readonly #table: Table;
  readonly #waiting: Call[] = [];
  #waitingBytes = 0;
  #busy = false;

  constructor(table: Table) {
    this.#table = table;
  }

  /** Resolves to the result of the whole batch that `row` joins. */
  join<R extends Row, Result>(statement: Statement<R, Result>, row: R): Promise<Result> {
    const bytes = this.#waitingBytes + bytesOf(row);
    if (this.#waiting.length >= MAX_WAITING || bytes > MAX_WAITING_BYTES) {
      const message = `Too many calls are waiting for PostgreSQL's ${this.#table.name}`;
      return rejectLater(new MemcachedError('OVERLOADED', message));
    }
    this.#waitingBytes = bytes;
    if (!this.#busy) setImmediate(this.#send);
    this.#busy = true;
    return new Promise((resolve) => this.#waiting.push({ statement, row, resolve }));
  }

  readonly #send = (): void => {
    this.#busy = this.#waiting.length > 0;
    if (!this.#busy) return;
    const { statement } = this.#waiting[0]!;
    const calls = this.#take(statement);
    const result = statement(this.#table, calls.map(({ row }) => row) as never[]);
    for (const call of calls) call.resolve(result);
    // The turn lets the calls that follow from these answers join the next query.
    const next = (): void => setImmediate(this.#send);
    result.then(next, next);
  };

  /** The calls of one statement that fit, and that overtake no other call on their key. */
  #take(statement: Call['statement']): Call[] {
    const taken: Call[] = [];
    const left: Call[] = [];
    const behind = new Set<string>();
    let bytes = 0;
    for (const call of this.#waiting.splice(0, LOOKAHEAD)) {
      const fits = taken.length < BATCH_ROWS && bytes + bytesOf(call.row) <= BATCH_BYTES;
      const mayGo = fits && call.statement === statement && !behind.has(call.row.key);
      if (mayGo || taken.length === 0) {
        taken.push(call);
        bytes += bytesOf(call.row);
      } else {
        left.push(call);
        behind.add(call.row.key);
      }
    }
    this.#waiting.unshift(...left);
    this.#waitingBytes -= bytes;
    return taken;
  }
}

/** The last row for each value of `unique`, as one array for each field: the arguments of `unnest`. */
export function columns<R extends Row>(rows: R[], unique: keyof R, fields: (keyof R)[]): unknown[] {
  const last = [...new Map(rows.map((row) => [row[unique], row])).values()];
  return fields.map((field) => last.map((row) => row[field]));
}
