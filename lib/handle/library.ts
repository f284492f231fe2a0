import { native } from '../native';
import { isBefore, OLDEST_FOR_HANDLE } from '../native/versions';
import { MemcachedError } from '../support/errors';
import { returnCodeName, returnCodes, type ReturnCode } from '../support/return-codes';
import { checkReturnCode } from './inputs';

/** The version of the libmemcached that is loaded, such as `'1.1.4'`. */
export const libmemcachedVersion: string = native.libmemcachedVersion;

/** Throws if that version is too old for a `Handle`. */
export function checkLibrary(): void {
  if (!isBefore(libmemcachedVersion, OLDEST_FOR_HANDLE)) return;
  throw new MemcachedError(
    'NOT_SUPPORTED',
    `Handle needs libmemcached ${OLDEST_FOR_HANDLE} or later, and found ${libmemcachedVersion}. ` +
      'Use Memcached, which works on both, or build a newer library as docs/install.md says',
  );
}

/** libmemcached's description of a return code, given by name or by number. */
export function strerror(code: ReturnCode | number): string {
  const known = typeof code === 'number' && returnCodes[returnCodeName(code)] === code;
  return native.strerror(known ? code : returnCodes[checkReturnCode('code', code)]);
}
