import { invalid } from '../../support/arguments';

/** PostgreSQL silently cuts a longer name, so two could become one. */
const MAX_NAME_BYTES = 63;

const fits = (part: string): boolean =>
  /^[^\0\p{Surrogate}]+$/u.test(part) && Buffer.byteLength(part) <= MAX_NAME_BYTES;

/** The option `table` as SQL. */
export function quoteTable(table: unknown): string {
  const parts = typeof table === 'string' ? table.split('.') : [];
  if (parts.length === 0 || parts.length > 2 || !parts.every(fits)) {
    const each = `each 1 to ${MAX_NAME_BYTES} bytes of Unicode without a NUL or a dot`;
    throw invalid('table', `'name' or 'schema.name', ${each}`, table);
  }
  return parts.map((part) => `"${part.replaceAll('"', '""')}"`).join('.');
}
