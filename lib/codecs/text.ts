/// <reference lib="es2024.string" />
import { isUtf8 } from 'node:buffer';
import { cannotDecode, cannotEncode } from './failures';

/** Converting digits takes more than linear time, so an item could otherwise stall the process. */
export const MAX_INTEGER_DIGITS = 10_000;
const INTEGER_BOUND = 10n ** BigInt(MAX_INTEGER_DIGITS);

/** Returns `text` if it has a UTF-8 form. `Buffer.from` turns a lone surrogate into U+FFFD. */
export function checkWellFormed(text: string): string {
  if (text.isWellFormed()) return text;
  throw cannotEncode(
    'a string with a lone surrogate',
    'UTF-8 has no form for one; mend it with toWellFormed()',
  );
}

/** The text of `data` if it is UTF-8, else the bytes themselves. A leading BOM stays. */
export function textOrBytes(data: Buffer): string | Buffer {
  return isUtf8(data) ? data.toString() : data;
}

/** The text of `data`, which `format` requires to be UTF-8. */
export function strictText(data: Buffer, format: string): string {
  if (isUtf8(data)) return data.toString();
  throw cannotDecode(format, 'its text is not UTF-8');
}

/** A number where that is exact, else the bigint. */
export function narrow(integer: bigint): number | bigint {
  const number = Number(integer);
  return Number.isSafeInteger(number) ? number : integer;
}

/** Reads decimal digits, with the spaces that memcached leaves after a counter that shrank. */
export function parseInteger(text: string, format: string): number | bigint {
  const digits = /^[+-]?(\d+) *$/.exec(text)?.[1];
  if (digits === undefined) throw cannotDecode(format, 'an integer is not decimal digits');
  if (digits.length > MAX_INTEGER_DIGITS) {
    throw cannotDecode(format, `an integer has more than ${MAX_INTEGER_DIGITS} digits`);
  }
  // Adding 0 turns -0, which is not an integer's value, into 0.
  return digits.length <= 15 ? Number(text) + 0 : narrow(BigInt(text));
}

/** Returns `integer` if {@link parseInteger} would read it back. */
export function checkDigits(integer: bigint): bigint {
  if (-INTEGER_BOUND < integer && integer < INTEGER_BOUND) return integer;
  throw cannotEncode(`a bigint of more than ${MAX_INTEGER_DIGITS} digits`, 'store it as bytes');
}
