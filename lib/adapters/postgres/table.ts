import { checkOptions } from '../../support/arguments';
import { MemcachedError, messageOf } from '../../support/errors';
import { monotonicMs } from '../../support/timers';
import { openTable, type Layout } from './layout';
import { adopt, runQuery } from './pool';
import { quoteTable } from './table-name';
import type { PostgresOptions, PostgresPool } from './types';

const SWEEP_ROWS = 1000;
const SWEEP_EVERY_MS = 60_000;

const UNDEFINED_TABLE = '42P01';
const SERIALIZATION_FAILURE = '40001';

const codeOf = (error: unknown): string | undefined => (error as { code?: string } | null)?.code;

/** The SQL for the end of a life of `ms`, a column, by the database's clock. */
export const EXPIRY = `clock_timestamp() + ms * interval '1 millisecond'`;

/** A table of expiring rows, which is made when it is needed and swept as it is written to. */
export class Table {
  /** Quoted for SQL. */
  readonly name: string;
  readonly #pool: PostgresPool;
  readonly #layout: Layout;
  #isOpen = false;
  /** On from a failure to the next success, so that abandoned queries cannot fill the server. */
  #guarded = false;
  #sweeping = false;
  #sweptAt = -Infinity;
  #addedSinceSweep = 0;

  constructor(pool: PostgresPool, options: PostgresOptions, layout: Layout) {
    checkOptions('options', options, ['table']);
    const { table = layout.defaultTable } = options;
    this.name = quoteTable(table);
    this.#pool = adopt(pool);
    this.#layout = layout;
  }

  /** Resolves to the rows, once the query has been committed. Run one at a time. */
  async query<Row>(sql: string, values: unknown[]): Promise<Row[]> {
    try {
      return (await this.#attempt(sql, values).catch((error: unknown) => {
        if (codeOf(error) === UNDEFINED_TABLE) this.#isOpen = false;
        // Only a database with a stricter default isolation gives this, and the guard overrides it.
        else if (codeOf(error) !== SERIALIZATION_FAILURE) throw error;
        return this.#attempt(sql, values);
      })) as Row[];
    } catch (cause) {
      if (cause instanceof MemcachedError) throw cause;
      // A host whose every address refuses gives an error with a code but no message.
      const reason = messageOf(cause) || codeOf(cause);
      const message = `The ${this.#layout.kind} in PostgreSQL's ${this.name} failed: ${reason}`;
      throw new MemcachedError('FAILURE', message, { cause });
    }
  }

  /** Notes that rows were written, and starts a sweep if one is due. */
  added(rows: number): void {
    this.#addedSinceSweep += rows;
    const isDue =
      this.#addedSinceSweep >= SWEEP_ROWS || monotonicMs() - this.#sweptAt >= SWEEP_EVERY_MS;
    if (isDue && !this.#sweeping) void this.#sweep();
  }

  readonly #run = (sql: string, values: unknown[]): Promise<unknown[]> =>
    runQuery(this.#pool, sql, values, this.#guarded);

  async #attempt(sql: string, values: unknown[]): Promise<unknown[]> {
    try {
      if (!this.#isOpen && (await openTable(this.#run, this.name, this.#layout))) {
        this.#sweptAt = monotonicMs();
      }
      this.#isOpen = true;
      const rows = await this.#run(sql, values);
      this.#guarded = false;
      return rows;
    } catch (error) {
      this.#guarded = true;
      throw error;
    }
  }

  async #sweep(): Promise<void> {
    const sql = `DELETE FROM ${this.name} WHERE key = ANY (ARRAY(
      SELECT key FROM ${this.name} WHERE expires <= statement_timestamp()
      ORDER BY expires LIMIT ${SWEEP_ROWS} FOR UPDATE SKIP LOCKED)) RETURNING 1`;
    this.#sweeping = true;
    try {
      do {
        this.#sweptAt = monotonicMs();
        this.#addedSinceSweep = 0;
      } while (
        (await this.#run(sql, [])).length === SWEEP_ROWS ||
        this.#addedSinceSweep >= SWEEP_ROWS
      );
    } catch {
      // Expired rows are never read, and the next sweep takes them.
    }
    this.#sweeping = false;
  }
}
