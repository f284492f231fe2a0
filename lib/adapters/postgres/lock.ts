import { digest } from '../../stampede/entries/keys';
import { checkString, readOption } from '../../stampede/settings';
import type { Lease, Lock } from '../../stampede/types';
import { randomId } from '../../support/random-id';
import { Batcher, columns } from './batcher';
import type { Layout } from './layout';
import { EXPIRY, Table } from './table';
import type { PostgresOptions, PostgresPool } from './types';

const LAYOUT: Layout = {
  kind: 'lock',
  defaultTable: 'memcached_native_locks',
  column: 'owner text',
  logged: false,
};

interface Claim {
  key: string;
  owner: string;
  ms: number;
}

// Every statement locks its rows in the order of their keys, so that no two can deadlock.
const CLAIMS = 'unnest($1::text[], $2::text[], $3::float8[]) AS claim (key, owner, ms)';
const held = ({ name }: Table): string => `(
  SELECT t.key, ms FROM ${name} AS t JOIN ${CLAIMS} ON t.key = claim.key AND t.owner = claim.owner
  ORDER BY t.key FOR UPDATE OF t) AS held`;

/** Resolves to the owners whose rows `sql` changed. */
async function change(table: Table, sql: string, claims: Claim[]): Promise<Set<string>> {
  const values = columns(claims, 'owner', ['key', 'owner', 'ms']);
  const rows = await table.query<{ owner: string }>(`${sql} RETURNING t.owner`, values);
  return new Set(rows.map(({ owner }) => owner));
}

async function take(table: Table, claims: Claim[]): Promise<Set<string>> {
  const sql = `INSERT INTO ${table.name} AS t (key, owner, expires)
    SELECT key, owner, ${EXPIRY} FROM ${CLAIMS} ORDER BY key COLLATE "C"
    ON CONFLICT (key) DO UPDATE SET owner = excluded.owner, expires = excluded.expires
    WHERE t.expires <= clock_timestamp()`;
  const firsts = new Map(claims.toReversed().map((claim) => [claim.key, claim]));
  const winners = await change(table, sql, [...firsts.values()]);
  table.added(winners.size);
  return winners;
}

function renew(table: Table, claims: Claim[]): Promise<Set<string>> {
  const sql = `UPDATE ${table.name} AS t SET expires = ${EXPIRY} FROM ${held(table)}
    WHERE t.key = held.key AND t.expires > clock_timestamp()`;
  return change(table, sql, claims);
}

function release(table: Table, claims: Claim[]): Promise<Set<string>> {
  const sql = `DELETE FROM ${table.name} AS t USING ${held(table)} WHERE t.key = held.key`;
  return change(table, sql, claims);
}

/**
 * A {@link Lock} in a PostgreSQL table, which it makes at first use. Leases end by the database's
 * clock and hold no connection. A crash of the database frees them, so use it to save work, not to
 * protect data.
 */
export class PostgresLock implements Lock {
  readonly #batcher: Batcher;

  /** `pool` is a `pg.Pool`, which stays yours to end. */
  constructor(pool: PostgresPool, options: PostgresOptions = {}) {
    this.#batcher = new Batcher(new Table(pool, options, LAYOUT));
  }

  /** Takes `name`, any string, for `leaseMs` milliseconds. `undefined` if another holds it. */
  async acquire(name: string, leaseMs: number): Promise<Lease | undefined> {
    const key = digest(checkString('name', name));
    const owner = randomId();
    const ask = async (statement: typeof take, ms: number): Promise<boolean> => {
      const claim = { key, owner, ms: readOption('leaseMs', ms) };
      return (await this.#batcher.join(statement, claim)).has(owner);
    };
    if (!(await ask(take, leaseMs))) return undefined;
    return {
      renew: (ms) => ask(renew, ms),
      release: async () => void (await ask(release, leaseMs)),
    };
  }
}
