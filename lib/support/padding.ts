/** White space, with the byte order mark and the invisible characters that pasting brings along. */
export const BLANK = String.raw`\s\u200b-\u200f\u2060`;
const QUOTE = String.raw`'"\x60\u2018\u2019\u201c\u201d`;
const PADDING = new RegExp(`[${BLANK}${QUOTE}]`);

/** Without the quotes and white space that `docker --env-file` and its kin leave around a value. */
export function unpad(text: string): string {
  let [start, end] = [0, text.length];
  while (start < end && PADDING.test(text[start]!)) start++;
  while (start < end && PADDING.test(text[end - 1]!)) end--;
  return text.slice(start, end);
}
