import { visible } from './output';

/** `holders` are the objects that `value` lies within. */
function jsonWithin(value: unknown, holders: Set<object>): string {
  if (typeof value === 'bigint') return String(value);
  if (typeof value === 'number' && !Number.isFinite(value)) return `"${value}"`;
  if (typeof value !== 'object' || value === null || value instanceof Date) {
    return JSON.stringify(value ?? null);
  }
  if (Buffer.isBuffer(value)) return JSON.stringify(value);
  if (holders.has(value)) {
    throw new Error('The value contains itself, which JSON cannot show. See it with --codec raw');
  }
  holders.add(value);
  const member = ([key, each]: [unknown, unknown]): string =>
    `${JSON.stringify(key)}:${jsonWithin(each, holders)}`;
  const isRecord =
    value instanceof Map && [...value.keys()].every((key) => typeof key === 'string');
  const json =
    Symbol.iterator in value && !isRecord
      ? `[${Array.from(value as Iterable<unknown>, (each) => jsonWithin(each, holders)).join(',')}]`
      : `{${(isRecord ? [...value] : Object.entries(value)).map(member).join(',')}}`;
  holders.delete(value);
  return json;
}

/** JSON for whatever a codec returns. `JSON.stringify` refuses a `bigint`, and empties a `Map`. */
export function toJson(value: unknown): string {
  return jsonWithin(value, new Set());
}

/** Printable ASCII as it is, and a backslash or any other byte as `\xNN`. */
function showBytes(bytes: Buffer): string {
  const escape = (char: string): string => `\\x${char.charCodeAt(0).toString(16).padStart(2, '0')}`;
  return bytes.toString('latin1').replace(/[^ -[\]-~]/g, escape);
}

/** A value for a person to read: plain text as it is, bytes with escapes, and the rest as JSON. */
export function show(value: unknown): string {
  if (Buffer.isBuffer(value)) return showBytes(value);
  const isPlain = typeof value === 'string' && visible(value) === value && !/\p{Cs}/u.test(value);
  return isPlain ? value : toJson(value);
}

/** Editors and shells on Windows start a file with a byte-order mark, and may write UTF-16. */
function withoutMark(given: string | Buffer): string {
  if (typeof given === 'string') return given.replace(/^\ufeff/, '');
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[given.toString('hex', 0, 2)];
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(given);
  } catch {
    throw new Error('With --json, the value must be UTF-8');
  }
}

/** Parses JSON, and refuses a number that parsing would change. No error quotes the text. */
export function fromJson(given: string | Buffer): unknown {
  const text = withoutMark(given);
  const isLongInteger = (word: string): boolean =>
    /^-?\d+$/.test(word) && !Number.isSafeInteger(Number(word));
  if (isLongInteger(text.trim())) return BigInt(text);
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    throw new Error('With --json, the value must be valid JSON');
  }
  const outsideStrings = text.replace(/\\./g, '').replace(/"[^"]*"/g, '');
  const numbers: string[] = outsideStrings.match(/-?\d[\d.e+-]*/gi) ?? [];
  if (numbers.some((word) => isLongInteger(word) || !Number.isFinite(Number(word)))) {
    throw new Error('The JSON holds a number too large to keep exactly; put it in quotes');
  }
  return value;
}
