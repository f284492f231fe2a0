import { digest } from '../../stampede/entries/keys';
import { checkString } from '../../stampede/settings';
import type { StaleStore } from '../../stampede/types';
import { readNumber } from '../../support/arguments';
import { MemcachedError } from '../../support/errors';
import { BATCH_BYTES, Batcher, columns, type Row } from './batcher';
import type { Layout } from './layout';
import { EXPIRY, Table } from './table';
import type { PostgresOptions, PostgresPool } from './types';

const LAYOUT: Layout = {
  kind: 'staleStore',
  defaultTable: 'memcached_native_copies',
  // Text cannot hold a NUL, nor what the database's encoding lacks.
  column: 'value bytea',
  logged: true,
};

const MAX_VALUE_BYTES = 32 * 2 ** 20;
/** Above twice the longest `staleStoreTtl`, and far below what would overflow a timestamp. */
const MAX_TTL_MS = 1e13;

/** Values are sized only by the server, so it withholds those beyond a batch, to be asked again. */
async function read(table: Table, rows: Row[]): Promise<Map<string, string>> {
  // As base64, since an application may have replaced pg's parser of bytea.
  const sql = `SELECT key, CASE WHEN row_number() OVER sofar = 1
      OR sum(octet_length(value)) OVER sofar <= ${BATCH_BYTES} THEN encode(value, 'base64') END AS data
    FROM ${table.name} WHERE key = ANY ($1::text[]) AND expires > statement_timestamp()
    WINDOW sofar AS (ORDER BY key)`;
  const values = new Map<string, string>();
  let keys = [...new Set(rows.map(({ key }) => key))];
  while (keys.length > 0) {
    const found = await table.query<{ key: string; data: string | null }>(sql, [keys]);
    keys = [];
    for (const { key, data } of found) {
      if (data === null) keys.push(key);
      else values.set(key, Buffer.from(data, 'base64').toString());
    }
  }
  return values;
}

// Both writes lock their rows in the order of their keys, so that no two can deadlock.
async function write(table: Table, rows: (Row & { ms: number })[]): Promise<void> {
  const sql = `INSERT INTO ${table.name} AS t (key, value, expires)
    SELECT key, value, ${EXPIRY} FROM unnest($1::text[], $2::bytea[], $3::float8[])
      AS item (key, value, ms) ORDER BY key COLLATE "C"
    ON CONFLICT (key) DO UPDATE SET value = excluded.value, expires = excluded.expires`;
  await table.query(sql, columns(rows, 'key', ['key', 'value', 'ms']));
  table.added(rows.length);
}

async function remove(table: Table, rows: Row[]): Promise<void> {
  const sql = `DELETE FROM ${table.name} WHERE key = ANY (ARRAY(
    SELECT key FROM ${table.name} WHERE key = ANY ($1::text[]) ORDER BY key FOR UPDATE))`;
  await table.query(sql, columns(rows, 'key', ['key']));
}

const rowKey = (key: string): string => digest(checkString('key', key));

function encode(value: string): Buffer {
  if (Buffer.byteLength(checkString('value', value)) > MAX_VALUE_BYTES) {
    throw new MemcachedError('E2BIG', `A staleStore's value may have ${MAX_VALUE_BYTES} bytes`);
  }
  if (/\p{Surrogate}/u.test(value)) {
    const message = 'value has a lone surrogate, which UTF-8 cannot hold';
    throw new MemcachedError('INVALID_ARGUMENTS', message);
  }
  return Buffer.from(value);
}

/**
 * A {@link StaleStore} in a PostgreSQL table, which it makes at first use and clears of expired
 * rows. Any string is a key, and calls on one key take effect in the order made.
 */
export class PostgresStaleStore implements StaleStore {
  readonly #batcher: Batcher;

  /** `pool` is a `pg.Pool` for the primary server, and stays yours to end. */
  constructor(pool: PostgresPool, options: PostgresOptions = {}) {
    this.#batcher = new Batcher(new Table(pool, options, LAYOUT));
  }

  /** The value last set, or `undefined` if there is none or it has expired. */
  async get(key: string): Promise<string | undefined> {
    const row = { key: rowKey(key) };
    return (await this.#batcher.join(read, row)).get(row.key);
  }

  /** Keeps `value`, of up to 32 MiB, for `ttlMs` milliseconds. Resolves once it is committed. */
  async set(key: string, value: string, ttlMs: number): Promise<void> {
    const ms = readNumber('ttlMs', ttlMs, 1, MAX_TTL_MS);
    await this.#batcher.join(write, { key: rowKey(key), value: encode(value), ms });
  }

  /** Removes the key's value, if it has one. */
  async delete(key: string): Promise<void> {
    await this.#batcher.join(remove, { key: rowKey(key) });
  }
}
