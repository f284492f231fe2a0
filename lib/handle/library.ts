import { native } from '../native';
import { returnCodeName, returnCodes, type ReturnCode } from '../support/return-codes';
import { checkReturnCode } from './inputs';

/** The version of the libmemcached that is loaded, such as `'1.1.4'`. */
export const libmemcachedVersion: string = native.libmemcachedVersion;

/** libmemcached's description of a return code, given by name or by number. */
export function strerror(code: ReturnCode | number): string {
  const known = typeof code === 'number' && returnCodes[returnCodeName(code)] === code;
  return native.strerror(known ? code : returnCodes[checkReturnCode('code', code)]);
}
