import { hash } from 'node:crypto';
import { isUint8Array } from 'node:util/types';
import { checkOptions, invalid } from '../support/arguments';
import type { MemcachedView } from '../client';
import type { Codec } from '../codecs';
import { MemcachedError } from '../support/errors';
import { realDateNow } from '../support/timers';

/** memcached holds an expiry as a signed 32-bit Unix time. A day short of it leaves room to round. */
const LAST_EXPIRY_MS = (2 ** 31 - 86_400) * 1000;
/** A lifetime up to this is sent as it is. A longer one becomes a time on the server's clock. */
const MAX_RELATIVE_MS = 29 * 86_400_000;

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
export function checkedPrefix(
  options: { prefix?: string | undefined },
  others: string[] = [],
): string {
  checkOptions('options', options, ['prefix', ...others]);
  const { prefix = '' } = options;
  if (typeof prefix !== 'string') throw invalid('prefix', 'a string', prefix);
  return prefix;
}

/**
 * A framework's key as text. Frameworks pass on whatever the application gave: a user's number, a
 * database's id object, a header's array. One with no text of its own is named by its JSON.
 */
export function keyText(name: string, key: unknown): string {
  if (typeof key === 'string') return key;
  if (key === undefined) throw invalid(name, 'a string', key);
  try {
    // Bytes that are not UTF-8 would all give the same text.
    if (isUint8Array(key)) return Buffer.from(key).toString('latin1');
    if (Array.isArray(key)) return JSON.stringify(key);
    // eslint-disable-next-line @typescript-eslint/no-base-to-string -- that default is caught below
    const text = 'toString' in Object(key) ? String(key) : undefined;
    return text === undefined || text.startsWith('[object ') ? JSON.stringify(key) : text;
  } catch {
    throw invalid(name, 'a string, or a value that has text or JSON', key);
  }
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
  if (deadline === null) return 0;
  const lifeMs = deadline - Date.now();
  if (lifeMs > MAX_RELATIVE_MS && realDateNow() + lifeMs > LAST_EXPIRY_MS) return 0;
  return Math.max(0, Math.ceil(lifeMs / 1000)) + 1;
}

/** The error for an item that is not the record that an adapter keeps under its key. */
export function foreignItem(key: string, record: string): MemcachedError {
  const message = `The item ${key} is not ${record}; something else wrote to that key`;
  return new MemcachedError('DECODE_FAILURE', message, { key });
}
