import { hash } from 'node:crypto';
import { checkOptions, invalid } from '../arguments';
import type { MemcachedView } from '../client';
import type { Codec } from '../codecs';
import { MemcachedError } from '../errors';

/** memcached holds an expiry as a signed 32-bit Unix time. A day short of it leaves room to round. */
const LAST_EXPIRY_MS = (2 ** 31 - 86_400) * 1000;

/** The view that an adapter works through: its records are the same whatever the client's codec. */
export function adapterView(client: MemcachedView, codec: Codec): MemcachedView {
  if (typeof (client as Partial<MemcachedView> | undefined)?.withoutHooks !== 'function') {
    // Not `invalid`: a connection string given by mistake may hold a password.
    const message = 'client must be a Memcached client or a view of one: new Memcached(servers)';
    throw new MemcachedError('INVALID_ARGUMENTS', message);
  }
  return client.withoutHooks().withCodec(codec);
}

/** Checks an adapter's options, which are `prefix` and `others`, and returns the prefix. */
export function checkedPrefix(options: { prefix?: string }, others: string[] = []): string {
  checkOptions('options', options, ['prefix', ...others]);
  const { prefix = '' } = options;
  if (typeof prefix !== 'string') throw invalid('prefix', 'a string', prefix);
  return prefix;
}

/** A framework's key as text. Frameworks pass on numbers, such as user ids, unchanged. */
export function keyText(name: string, key: unknown): string {
  if (typeof key === 'string') return key;
  if (typeof key === 'number' || typeof key === 'bigint') return String(key);
  throw invalid(name, 'a string', key);
}

/**
 * 43 characters that are valid in a key, whatever `parts` hold. JSON keeps the parts apart and
 * escapes lone surrogates, which UTF-8 would merge. Session ids and API tokens also stay out of
 * errors, traces and the server's key listing this way.
 */
export function digest(...parts: string[]): string {
  return hash('sha256', JSON.stringify(parts), 'base64url');
}

/** A view whose keys share the server of `group`. A group key of the user's own comes first. */
export function together(view: MemcachedView, group: string): MemcachedView {
  return view.groupKey === undefined ? view.byKey(group) : view;
}

/** Whether a record's deadline, a Unix time in milliseconds or `null` for none, is still ahead. */
export function isAhead(deadline: number | null): boolean {
  return deadline === null || Date.now() < deadline;
}

/**
 * The `ttl` that keeps an item until `deadline` at least. Readers enforce the deadline itself,
 * since the server's clock ticks once a second and would drop an item up to a second early.
 */
export function ttlUntil(deadline: number | null): number {
  if (deadline === null || deadline > LAST_EXPIRY_MS) return 0;
  return Math.max(0, Math.ceil((deadline - Date.now()) / 1000)) + 1;
}

/** The error for an item that is not the record that an adapter keeps under its key. */
export function foreignItem(key: string, record: string): MemcachedError {
  const message = `The item ${key} is not ${record}; something else wrote to that key`;
  return new MemcachedError('DECODE_FAILURE', message, { key });
}
