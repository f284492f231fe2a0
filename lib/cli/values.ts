import { visible } from './output';

function objectJson(entries: [string, unknown][]): string {
  return `{${entries.map(([key, each]) => `${JSON.stringify(key)}:${toJson(each)}`).join(',')}}`;
}

/** JSON for whatever a codec returns. `JSON.stringify` refuses a `bigint`, and empties a `Map`. */
export function toJson(value: unknown): string {
  if (typeof value === 'bigint') return String(value);
  if (typeof value === 'number' && !Number.isFinite(value)) return `"${value}"`;
  if (typeof value !== 'object' || value === null || value instanceof Date) {
    return JSON.stringify(value ?? null);
  }
  if (Buffer.isBuffer(value)) return JSON.stringify(value);
  if (value instanceof Map && [...value.keys()].every((key) => typeof key === 'string')) {
    return objectJson([...value] as [string, unknown][]);
  }
  if (Symbol.iterator in value) {
    return `[${Array.from(value as Iterable<unknown>, toJson).join(',')}]`;
  }
  return objectJson(Object.entries(value));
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

/** Parses JSON, and refuses a number that parsing would change. No error quotes the text. */
export function fromJson(text: string | Buffer): unknown {
  if (typeof text !== 'string') throw new Error('With --json, the value must be UTF-8');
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
