import { isArrayBuffer, isStringObject, isUint8Array } from 'node:util/types';
import { BLANK, unpad } from '../../support/padding';

const BLANKS = new RegExp(`[${BLANK}]+`);
const COMMENT = /(?:^|\s)#.*/g;
/** What starts an item of a list in YAML. */
const DASH = /^[ \t]*-[ \t]/gm;
/** The brackets of a list in JSON or YAML, as opposed to those of an IPv6 address. */
const LIST = /^\[(?![\da-f]*:[\da-f]*:[^\],]*\])([^]*)\]$/i;

/** One server of a list in text. */
export interface Word {
  text: string;
  /** What parts it from the word before: a comma or semicolon, or else only white space. */
  after: 'comma' | 'line break' | 'space' | undefined;
}

/** The servers in one setting, as `.env` files and hosting services write them. */
export function wordsOf(setting: string): Word[] {
  const bare = unpad(setting.replace(COMMENT, '').replace(DASH, ''));
  const words: Word[] = [];
  for (const part of (LIST.exec(bare)?.[1] ?? bare).split(/[,;]/)) {
    let after: Word['after'] = words.length > 0 ? 'comma' : undefined;
    for (const line of part.split(/[\r\n]/)) {
      if (after === 'space') after = 'line break';
      for (const text of line.split(BLANKS).map(unpad).filter(Boolean)) {
        words.push({ text, after });
        after = 'space';
      }
    }
  }
  return words;
}

/** The text of a string, a `URL` or the bytes of a file. */
export function textOf(entry: unknown): string | undefined {
  if (typeof entry === 'string' || isStringObject(entry)) return String(entry);
  if (isUint8Array(entry) || isArrayBuffer(entry)) {
    const bytes = Buffer.from(new Uint8Array(entry));
    // Windows PowerShell writes UTF-16, with this mark.
    return bytes.toString(bytes[0] === 0xff && bytes[1] === 0xfe ? 'utf16le' : 'utf8');
  }
  // Not instanceof: it may come from another realm.
  const isUrl = Object.prototype.toString.call(entry) === '[object URL]';
  return isUrl ? (entry as URL).href : undefined;
}
