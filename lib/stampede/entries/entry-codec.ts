import { codecFailure } from '../../codecs/codec-failure';
import {
  changeFinders,
  textShortcuts,
  type Codec,
  type EncodedValue,
  type TextShortcut,
} from '../../codecs/codec';
import { holdsJsonText } from '../../codecs/json';
import { NO_NOTES, placeholder, UNTAGGED, type Entry, type Notes, type Payload } from './entry';
import { findJsonChange } from './json-changes';

// Format 1 is a line of ASCII, then the payload, under the payload's own flags:
//   sc1 <kind> <generation> <fresh> <stale> <keep> <hold> <loadMs> <bytes>[ <tag> <version>]...\n
// `stale` and `keep` each count from the deadline before, which leaves a hit fewer digits to parse.
const MAGIC = 'sc1 ';
const KIND_AT = 4;
const GENERATION_AT = 6;
const GENERATION_END = 22;
const VERSION_LENGTH = 16;
const SPACE = 0x20;
const ZERO = 0x30;
const TAGS = /^(?: sc:[tT]:[!-~]{0,118} [!-~]{16})+$/;

// A note is a tag whose version starts with a `!`, as no real one does. So a reader that knows no
// notes takes the entry for invalidated, which is safe.
const NOTE = '!';
const NOTED_TAG = NOTE.repeat(VERSION_LENGTH);
const UNCACHED = 'sc:T:uncached';

const FOREIGN: Entry = { ...placeholder(0), kind: 'foreign' };

function kindAt(text: string): Entry['kind'] {
  const letter = text[KIND_AT];
  if (letter === 'v') return 'value';
  if (letter === 'n') return 'negative';
  return letter === 'p' ? 'placeholder' : 'foreign';
}

/** Reads the header's numbers in place: splitting it would cost more than the rest of a hit. */
class Numbers {
  at = GENERATION_END;
  valid = true;

  constructor(private readonly text: string) {}

  next(): number {
    const { text } = this;
    const start = this.at + 1;
    let at = start;
    let value = 0;
    for (let digit; (digit = text.charCodeAt(at) - ZERO) >= 0 && digit <= 9; at++) {
      value = value * 10 + digit;
    }
    if (text.charCodeAt(this.at) !== SPACE || at === start || at > start + 15) this.valid = false;
    this.at = at;
    return value;
  }
}

function withNote(notes: Notes, tag: string, version: string): Notes {
  if (version === NOTED_TAG) return { ...notes, tags: [...notes.tags, tag] };
  return { ...notes, uncachedUntil: Number(version.slice(1)) || 0 };
}

/** In place, like the numbers. */
function withTags(entry: Entry, text: string): Entry {
  if (!TAGS.test(text)) return FOREIGN;
  const tags = new Map<string, string>();
  for (let at = 1; at < text.length;) {
    const space = text.indexOf(' ', at);
    const end = space + 1 + VERSION_LENGTH;
    const tag = text.slice(at, space);
    const version = text.slice(space + 1, end);
    if (version[0] === NOTE) entry.notes = withNote(entry.notes, tag, version);
    else tags.set(tag, version);
    at = end + 1;
  }
  entry.tags = tags;
  return entry;
}

function wordsOf({ tags, uncachedUntil }: Notes): string[] {
  const words = tags.flatMap((tag) => [tag, NOTED_TAG]);
  if (uncachedUntil === 0) return words;
  return [...words, UNCACHED, NOTE + String(uncachedUntil).padStart(VERSION_LENGTH - 1, '0')];
}

/** `text` begins with the header, whose newline is at `end`. */
function parse(text: string, end: number, data: string | Buffer, flags: number): Entry {
  if (end < GENERATION_END || !text.startsWith(MAGIC)) return FOREIGN;
  const numbers = new Numbers(text);
  const freshUntil = numbers.next();
  const staleUntil = freshUntil + numbers.next();
  const entry: Entry = {
    kind: kindAt(text),
    generation: text.slice(GENERATION_AT, GENERATION_END),
    freshUntil,
    staleUntil,
    keepUntil: staleUntil + numbers.next(),
    holdUntil: numbers.next(),
    loadMs: numbers.next(),
    tags: UNTAGGED,
    notes: NO_NOTES,
    tagsStand: false,
    data,
    flags,
  };
  // A string payload would decode even if it were cut short or appended to.
  const bytes = numbers.next();
  if (!numbers.valid || (bytes !== data.length && bytes !== Buffer.byteLength(data)))
    return FOREIGN;
  return numbers.at === end ? entry : withTags(entry, text.slice(numbers.at, end));
}

function encode(entry: Entry): EncodedValue {
  const { kind, generation, freshUntil, staleUntil, keepUntil, holdUntil, loadMs, data } = entry;
  const payload = typeof data === 'string' ? Buffer.from(data) : data;
  const deadlines = [freshUntil, staleUntil - freshUntil, keepUntil - staleUntil];
  const numbers = [...deadlines, holdUntil, loadMs, payload.length];
  const tags = [...[...entry.tags].flat(), ...wordsOf(entry.notes)];
  const header = [kind[0], generation, ...numbers, ...tags].join(' ');
  const line = Buffer.from(`${MAGIC}${header}\n`, 'latin1');
  return { data: Buffer.concat([line, payload]), flags: entry.flags };
}

function decode(data: Buffer, flags: number): Entry {
  const end = data.indexOf(0x0a);
  return parse(data.toString('latin1', 0, end + 1), end, data.subarray(end + 1), flags);
}

function decodeText(text: string, flags: number): Entry {
  const end = text.indexOf('\n');
  return parse(text, end, text.slice(end + 1), flags);
}

/** Wraps the client's codec: `entries` reads and writes entries, and leaves their payloads alone. */
export class EntryCodec {
  readonly entries: Codec = Object.freeze({ encode, decode });
  readonly #values: Codec;
  readonly #shortcut: TextShortcut | undefined;

  constructor(values: Codec) {
    this.#values = values;
    const shortcut = (this.#shortcut = textShortcuts.get(values));
    if (!shortcut) return;
    const isText = (flags: number): boolean => shortcut.isText(flags);
    textShortcuts.set(this.entries, { encodeText: () => undefined, decodeText, isText });
  }

  /** Copies the bytes, so that the caller may change the value at once. */
  toPayload(key: string, value: unknown): Payload {
    try {
      const { data, flags } = this.#values.encode(value);
      return { data: Buffer.copyBytesFrom(data), flags };
    } catch (cause) {
      throw codecFailure('ENCODE_FAILURE', cause, key);
    }
  }

  /** Names a part of `value` that its payload has lost, if one of this package's codecs can tell. */
  findChange(value: unknown, { flags }: Payload): string | undefined {
    const isJson = this.#shortcut !== undefined && holdsJsonText(flags);
    return isJson ? findJsonChange(value) : changeFinders.get(this.#values)?.(value);
  }

  /** For a payload that others may read too: a codec owns the bytes that it is given. */
  toOwnValue(key: string, { data, flags }: Payload): unknown {
    return this.toValue(key, { data: typeof data === 'string' ? data : Buffer.from(data), flags });
  }

  toValue(key: string, { data, flags }: Payload): unknown {
    try {
      if (typeof data !== 'string') return this.#values.decode(data, flags);
      return this.#shortcut!.decodeText(data, flags);
    } catch (cause) {
      throw codecFailure('DECODE_FAILURE', cause, key);
    }
  }
}
