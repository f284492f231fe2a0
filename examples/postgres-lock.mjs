// A Lock for StampedeCache in a PostgreSQL table. Leases end by the database's clock.
//
//   const lock = new PostgresLock(new pg.Pool({ connectionString }));
//   await lock.createTable();
//   const cache = new StampedeCache(mc, { ttl: 60, lock });
import { randomUUID } from 'node:crypto';

/** @import { Lease, Lock } from 'memcached-native' */

const EXPIRY = `clock_timestamp() + $3 * interval '1 millisecond'`;

/** @implements {Lock} */
export class PostgresLock {
  #pool;

  /** @param {import('pg').Pool} pool */
  constructor(pool) {
    this.#pool = pool;
  }

  /** Run it at each deployment: it also sweeps out the rows of holders that were killed. */
  async createTable() {
    await this.#pool.query(`
      CREATE UNLOGGED TABLE IF NOT EXISTS cache_locks (
        name text PRIMARY KEY, owner uuid NOT NULL, expires timestamptz NOT NULL);
      DELETE FROM cache_locks WHERE expires < clock_timestamp()`);
  }

  /**
   * @param {string} name
   * @param {number} leaseMs
   * @returns {Promise<Lease | undefined>}
   */
  async acquire(name, leaseMs) {
    const owner = randomUUID();
    /** @type {(sql: string, ...more: number[]) => Promise<boolean>} */
    const changesRow = async (sql, ...more) =>
      (await this.#pool.query(sql, [name, owner, ...more])).rowCount === 1;

    const take = `INSERT INTO cache_locks VALUES ($1, $2, ${EXPIRY})
      ON CONFLICT (name) DO UPDATE SET owner = excluded.owner, expires = excluded.expires
      WHERE cache_locks.expires < clock_timestamp()`;
    if (!(await changesRow(take, leaseMs))) return undefined;

    const ours = 'name = $1 AND owner = $2';
    return {
      renew: (ms) => changesRow(`UPDATE cache_locks SET expires = ${EXPIRY} WHERE ${ours}`, ms),
      release: async () => void (await changesRow(`DELETE FROM cache_locks WHERE ${ours}`)),
    };
  }
}
