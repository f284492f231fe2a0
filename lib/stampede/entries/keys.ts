import { createHash } from 'node:crypto';
import { invalid } from '../../support/arguments';
import { checkString, MAX_TAGS } from '../settings';

/** What fits beside a five-byte prefix and the longest namespace in memcached's 250 bytes. */
const PLAIN = /^[!-~]{0,118}$/;

export const NO_TAGS: readonly string[] = Object.freeze([]);

/** SHA-256 in base64url, over UTF-16: UTF-8 would give every lone surrogate the same bytes. */
export function digest(text: string): string {
  return createHash('sha256').update(text, 'utf16le').digest('base64url');
}

/** A digest has a prefix of its own, so no plain name can equal one. */
function keyMaker(what: string, plain: string, hashed: string): (text: unknown) => string {
  return (value) => {
    const text = checkString(what, value);
    return PLAIN.test(text) ? plain + text : hashed + digest(text);
  };
}

/** The memcached key of a cache key's entry. */
export const entryKey = keyMaker('key', 'sc:v:', 'sc:V:');
/** The memcached key of a tag's version. */
export const tagKey = keyMaker('tag', 'sc:t:', 'sc:T:');
/** The memcached key of a lock. */
export const lockKey = keyMaker('name', 'sc:l:', 'sc:L:');

/** A tag of every tagged entry under `tagsPerServer`. It is too short to be any name's digest. */
export const SERVER_TAG = 'sc:T:server';

/** The tags that the application gave. */
export function ownTags(tags: Iterable<string>): string[] {
  return [...tags].filter((tag) => tag !== SERVER_TAG);
}

/** The memcached keys of a call's `tags` option. */
export function tagKeys(tags: unknown): readonly string[] {
  if (tags === undefined) return NO_TAGS;
  if (!Array.isArray(tags)) throw invalid('tags', `an array of at most ${MAX_TAGS} strings`, tags);
  if (tags.length > MAX_TAGS)
    throw invalid('The number of tags', `at most ${MAX_TAGS}`, tags.length);
  return [...(tags as unknown[])].map(tagKey);
}
