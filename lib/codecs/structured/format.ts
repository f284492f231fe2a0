// Version 1 of the structured format is the byte 1 and then one MessagePack value. MessagePack is a
// published format, so an item depends on no version of Node or of the library. `v8.serialize` would:
// V8 reads its older formats only, and a fleet runs two versions of Node during an upgrade.
// Version 2 adds two extension types. Only an item that has one of them is written as version 2, so
// that older releases go on reading the rest.
import type * as MessagePack from '@msgpack/msgpack';
import { loadLate } from '../../support/descriptors';

export const STRUCTURED_FORMAT = 'structured data';
export const LATEST_VERSION = 2;

/** Extension types, for what MessagePack lacks. A valid `Date` is its own timestamp type. */
export const Extension = {
  UNDEFINED: 0,
  /** Holds decimal digits. */
  BIGINT: 1,
  NEGATIVE_ZERO: 2,
  INVALID_DATE: 3,
  /** Holds a string as UTF-16LE, where {@link survivesAsUtf8} is false. */
  UTF16: 4,
  /** Opens an array of keys and values in turn. */
  MAP: 5,
  /** Opens an array of members. */
  SET: 6,
  /** Like `MAP`, for an object with a key that fails {@link isOrdinaryKey}. */
  OBJECT: 7,
  /** From version 2. Holds the number of a binary type, and then its elements, little-endian. */
  BINARY: 8,
  /** From version 2. Opens an array of a registered type's name and what its `encode` gave. */
  REGISTERED: 9,
} as const;

/** UTF-8 has no lone surrogates, and the library drops the leading BOM of a long string. */
export function survivesAsUtf8(text: string): boolean {
  return text.charCodeAt(0) !== 0xfeff && text.isWellFormed();
}

/**
 * Whether a MessagePack map may have this key. The library refuses `__proto__`, and would spend
 * kilobytes on each object with an integer key.
 */
export function isOrdinaryKey(key: string): boolean {
  const first = key.charCodeAt(0);
  return !(first >= 0x30 && first <= 0x39) && key !== '__proto__' && survivesAsUtf8(key);
}

let library: typeof MessagePack | undefined;

// eslint-disable-next-line @typescript-eslint/no-require-imports -- an import cannot be lazy
const load = () => require('@msgpack/msgpack') as typeof MessagePack;

/** The library, loaded at first use so that other codecs' users do not pay for it. */
export function messagePack(): typeof MessagePack {
  return (library ??= loadLate('FAILURE', 'MessagePack', load));
}
