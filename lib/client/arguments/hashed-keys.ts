import { hash } from 'node:crypto';
import { FORBIDDEN, isValidKey } from './keys';

// Format 1 of a hashed item's name, made from the namespace and the key joined together:
//   <their first 160 bytes of UTF-8, with `_` for each forbidden character>#h1:<their digest>
// So it starts with the namespace, and does not depend on where the namespace ends.
const READABLE_BYTES = 160;
const MARK = '#h1:';
const DIGEST_LENGTH = 43;
const HASHED_ENDING = new RegExp(`^${MARK}[\\w-]{${DIGEST_LENGTH}}$`);
const EVERY_FORBIDDEN = new RegExp(FORBIDDEN, 'gu');

const encoder = new TextEncoder();
const room = new Uint8Array(READABLE_BYTES);

/** The name in format 1 for `text`. */
export function hashedName(text: string): string {
  // One unit more than can fit, so that a pair which this cuts in half is dropped, not replaced.
  const start = text.slice(0, READABLE_BYTES + 1).replace(EVERY_FORBIDDEN, '_');
  const readable = start.slice(0, encoder.encodeInto(start, room).read);
  // Over UTF-16, since UTF-8 would give every lone surrogate the same bytes.
  return readable + MARK + hash('sha256', Buffer.from(text, 'utf16le'), 'base64url');
}

/** Such a key is hashed too, or whoever chooses keys could reach another key's item. */
function looksHashed(namespace: string, key: string): boolean {
  const markAt = namespace.length + key.length - MARK.length - DIGEST_LENGTH;
  const first = markAt < namespace.length ? namespace[markAt] : key[markAt - namespace.length];
  return first === MARK[0] && HASHED_ENDING.test((namespace + key).slice(markAt));
}

/** What `hashKeys` sends after the namespace. What is no key at all comes back, to be refused. */
export function hashIfNeeded(namespace: string, namespaceBytes: number, key: string): string {
  if (typeof key !== 'string' || key === '') return key;
  if (isValidKey(key, namespaceBytes) && !looksHashed(namespace, key)) return key;
  return hashedName(namespace + key).slice(namespace.length);
}
