import { invalid } from '../../support/arguments';
import { MemcachedError } from '../../support/errors';
import { clearTimeout, setTimeout } from '../../support/timers';
import type { PostgresClient, PostgresPool } from './types';

const TIMEOUT_MS = 5000;

/** The server gives up first, since it would not notice that a query's client has left. */
const BEGIN_GUARDED = `BEGIN ISOLATION LEVEL READ COMMITTED;
  SET LOCAL statement_timeout = ${TIMEOUT_MS - 1000};
  SET LOCAL idle_in_transaction_session_timeout = ${TIMEOUT_MS}`;

const adopted = new WeakSet<PostgresPool>();
const ignore = (): void => undefined;

/** Checks a pool, and keeps the loss of its idle connections from ending the process. */
export function adopt(pool: PostgresPool): PostgresPool {
  // A pg.Client has `connect` too.
  if (typeof pool?.connect !== 'function' || typeof pool.totalCount !== 'number') {
    throw invalid('pool', 'a pg.Pool', pool);
  }
  if (!adopted.has(pool)) pool.on('error', ignore);
  adopted.add(pool);
  return pool;
}

/**
 * Runs one query within a time limit, which `pool.query` could do only by leaving a silent
 * connection in the pool. A `guarded` one has the server keep that limit too, for two more trips.
 */
export async function runQuery(
  pool: PostgresPool,
  sql: string,
  values: unknown[],
  guarded: boolean,
): Promise<unknown[]> {
  let held: PostgresClient | undefined;
  let late = false;
  let failed = true;
  const ask = async (client: PostgresClient): Promise<unknown[]> => {
    if (pool.ending) throw new Error('its pool has been ended');
    if (guarded) await client.query(BEGIN_GUARDED);
    const { rows } = await client.query(sql, values);
    if (guarded) await client.query('COMMIT');
    return rows;
  };
  let timer: NodeJS.Timeout | undefined;
  try {
    const rows = await new Promise<unknown[]>((resolve, reject) => {
      const expire = (): void => {
        late = true;
        reject(new MemcachedError('TIMEOUT', `PostgreSQL did not answer in ${TIMEOUT_MS} ms`));
      };
      // A pool that ends never answers those who wait for a connection.
      timer = setTimeout(expire, TIMEOUT_MS).unref();
      // Not the promise: a client can fail, with nobody listening, before that would resolve.
      pool.connect((error, client) => {
        if (error || !client) return reject(error);
        if (late) return client.release();
        held = client;
        client.on('error', ignore);
        ask(client).then(resolve, reject);
      });
    });
    failed = false;
    return rows;
  } finally {
    clearTimeout(timer);
    held?.release(failed);
    held?.off('error', ignore);
  }
}
