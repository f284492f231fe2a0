import { describe } from '../../support/arguments';
import { MemcachedError } from '../../support/errors';

const FORMAT = 1;

/** What sets one kind of table apart. Each also has the columns `key` and `expires`. */
export interface Layout {
  kind: 'lock' | 'staleStore';
  defaultTable: string;
  column: string;
  logged: boolean;
}

type Query = (sql: string, values: unknown[]) => Promise<unknown[]>;

const commentOf = ({ kind }: Layout): string => `memcached-native ${kind}, format ${FORMAT}`;

/** Whether the table exists. Refuses one that is not of this layout. */
async function exists(query: Query, table: string, layout: Layout): Promise<boolean> {
  const sql = `SELECT obj_description(oid, 'pg_class') AS comment, relpersistence::text AS storage
    FROM pg_class WHERE oid = to_regclass($1)`;
  const [found] = (await query(sql, [table])) as { comment: string | null; storage: string }[];
  if (!found) return false;
  if (found.comment !== commentOf(layout)) {
    const message =
      `The table ${table} is not one that this version can use as a ${layout.kind}: its comment ` +
      `is ${describe(found.comment)}, not '${commentOf(layout)}'. Name another in the option table`;
    throw new MemcachedError('NOT_SUPPORTED', message);
  }
  if (layout.logged && found.storage !== 'p') {
    const message = `A ${layout.kind} must survive a crash; run ALTER TABLE ${table} SET LOGGED`;
    throw new MemcachedError('NOT_SUPPORTED', message);
  }
  return true;
}

/** Checks the table, or makes it. Resolves to whether it was made, and so is empty. */
export async function openTable(query: Query, table: string, layout: Layout): Promise<boolean> {
  // IF NOT EXISTS would need the right to create, and would let a foreign table get our comment.
  if (await exists(query, table, layout)) return false;
  // One query is one transaction, so nobody sees the table without its comment.
  const create = `CREATE ${layout.logged ? '' : 'UNLOGGED'} TABLE ${table} (
      key text COLLATE "C" PRIMARY KEY, ${layout.column} NOT NULL, expires timestamptz NOT NULL);
    CREATE INDEX ON ${table} (expires);
    COMMENT ON TABLE ${table} IS '${commentOf(layout)}'`;
  try {
    await query(create, []);
    return true;
  } catch (error) {
    // Losing the race to another process shows as any of several errors.
    if (await exists(query, table, layout)) return false;
    throw error;
  }
}
