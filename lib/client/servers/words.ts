/** White space, with the byte order mark and the invisible characters that pasting brings along. */
const BLANK = String.raw`\s\u200b-\u200f\u2060`;
const QUOTE = String.raw`'"\x60\u2018\u2019\u201c\u201d`;
const SEPARATORS = new RegExp(`[${BLANK},;]+`);
const PADDING = new RegExp(`[${BLANK}${QUOTE}]`);
const COMMENT = /(?:^|\s)#.*/g;
/** The brackets of a list in JSON or YAML, as opposed to those of an IPv6 address. */
const LIST = /^\[(?![\da-f]*:[\da-f]*:[^\],]*\])([^]*)\]$/i;

/** Without the quotes and white space that `docker --env-file` and its kin leave around a value. */
export function unpad(text: string): string {
  let [start, end] = [0, text.length];
  while (start < end && PADDING.test(text[start]!)) start++;
  while (start < end && PADDING.test(text[end - 1]!)) end--;
  return text.slice(start, end);
}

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
