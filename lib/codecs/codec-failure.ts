import { describe } from '../support/arguments';
import { MemcachedError, messageOf } from '../support/errors';

/** The error for whatever a codec threw over the value of `key`. */
export function codecFailure(
  code: 'ENCODE_FAILURE' | 'DECODE_FAILURE',
  thrown: unknown,
  key: string,
  server?: string,
): MemcachedError {
  const isOurs = thrown instanceof MemcachedError && thrown.code === code;
  const verb = code === 'ENCODE_FAILURE' ? 'encode' : 'decode';
  const message = isOurs ? thrown.message : `The codec's ${verb} failed: ${messageOf(thrown)}`;
  const cause = isOurs ? thrown.cause : thrown;
  return new MemcachedError(code, `${message} (key ${describe(key)})`, { key, server, cause });
}
