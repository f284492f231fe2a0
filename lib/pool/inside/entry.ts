/** What a server says of one item. Times are in milliseconds, by this machine's clock. */
export interface Entry {
  /** The item's whole name, with its namespace. */
  name: string;
  server: string;
  bytes: number;
  /** 0 for none. */
  expiresMs: number;
  lastUsedMs: number;
  /** It changes with each write. Rounded past 2^53. */
  cas: number;
  /** Only if they were asked for. */
  flags?: number;
}

/** What follows the key, in a dump and in the reply to `me`. Versions differ in the other fields. */
export const FIELDS = String.raw`exp=(-?\d{1,12}) la=(\d{1,20}) cas=(\d{1,20}) [^\n]{0,200}?size=(\d{1,12})[^\n]{0,200}`;

const ESCAPES = /(?:%[89a-f][\da-f])+|%[\da-f]{2}/gi;

function decodeOrMark(escaped: string): string {
  try {
    return decodeURIComponent(escaped);
  } catch {
    return escaped.replace(/%(..)/g, (_, hex: string) =>
      String.fromCharCode(0xdc00 + parseInt(hex, 16)),
    );
  }
}

/**
 * Undoes a dump's escapes. Bytes that are not UTF-8 become lone surrogates, which no call takes:
 * as U+FFFD they would name another item.
 */
export function decodeName(escaped: string): string {
  try {
    return decodeURIComponent(escaped);
  } catch {
    return escaped.replace(ESCAPES, decodeOrMark);
  }
}
