import { hash } from 'node:crypto';
import { isUint8Array } from 'node:util/types';
import { checkOptions, invalid } from '../support/arguments';
import { ttlToOutlast } from '../client/arguments/expiration';
import { jsonCodec, type Codec, type CompressionOptions } from '../codecs';
import { MemcachedError } from '../support/errors';

/** Checks an adapter's options, which are `prefix` and `others`, and returns the prefix. */
export function checkedPrefix(
  options: { prefix?: string | undefined },
  others: readonly string[] = [],
): string {
  checkOptions('options', options, ['prefix', ...others]);
  const { prefix = '' } = options;
  if (typeof prefix !== 'string') throw invalid('prefix', 'a string', prefix);
  return prefix;
}

/** The codec of an adapter's values. Its client's could be any, and would change the stored format. */
export function valueCodec({ compressAbove, maxInflatedBytes }: CompressionOptions): Codec {
  return jsonCodec({ compressAbove, maxInflatedBytes });
}

/** Throws a write's failure on. `E2BIG` advises compression, so it must say where that is set. */
export function rethrowWriteFailure(error: unknown): never {
  if (!(error instanceof MemcachedError) || error.code !== 'E2BIG') throw error;
  const message = `${error.message}. An adapter ignores the client's codec: to compress, give the adapter itself the option \`compressAbove\``;
  throw new MemcachedError('E2BIG', message, { server: error.server, key: error.key });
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

/** Whether a record's deadline, a Unix time in milliseconds or `null` for none, is still ahead. */
export function isAhead(deadline: number | null): boolean {
  return deadline === null || Date.now() < deadline;
}

/** The `ttl` that keeps an item until `deadline` at least. Readers enforce the deadline itself. */
export function ttlUntil(deadline: number | null): number {
  return ttlToOutlast((deadline ?? Infinity) - Date.now());
}

/** The error for an item that is not the record that an adapter keeps under its key. */
export function foreignItem(key: string, record: string): MemcachedError {
  const message = `The item ${key} is not ${record}; something else wrote to that key`;
  return new MemcachedError('DECODE_FAILURE', message, { key });
}
