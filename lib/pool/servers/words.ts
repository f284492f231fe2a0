import { BLANK, unpad } from '../../support/padding';

const SEPARATORS = new RegExp(`[${BLANK},;]+`);
const COMMENT = /(?:^|\s)#.*/g;
/** The brackets of a list in JSON or YAML, as opposed to those of an IPv6 address. */
const LIST = /^\[(?![\da-f]*:[\da-f]*:[^\],]*\])([^]*)\]$/i;

/** The servers in one setting, as `.env` files and hosting services write them. */
export function wordsOf(text: string): string[] {
  const bare = unpad(text.replace(COMMENT, ''));
  return (LIST.exec(bare)?.[1] ?? bare).split(SEPARATORS).map(unpad).filter(Boolean);
}

/** The text of a string or a `URL`. */
export function textOf(entry: unknown): string | undefined {
  if (typeof entry === 'string') return entry;
  // Not instanceof: it may come from another realm.
  const isUrl = Object.prototype.toString.call(entry) === '[object URL]';
  return isUrl ? (entry as URL).href : undefined;
}
