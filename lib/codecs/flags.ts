// Clients give the same flags different meanings. What is here only words an error for a person, and
// never picks a format.
import { isUtf8 } from 'node:buffer';
import { MemcachedError } from '../support/errors';
import type { Codec } from './codec';

interface Writer {
  /** The codecs of this package that read its items. */
  codecs: string[];
  hint: string;
  /** `head` is the start of `data`, one character a byte. */
  wrote(flags: number, head: string, data: Buffer): boolean;
}

const HEAD_BYTES = 32;
const DIGITS = /^-?\d+ *$/;
const NUMBER = /^-?([\d.]+(e[+-]?\d+)?|Infinity|NaN)$/;
const JSON_START = /^([[{"]|-?\d[\d.e+-]* *$|true$|false$|null$)/;

const isZlib = (data: Buffer): boolean =>
  data.length > 2 && data[0] === 0x78 && data.readUInt16BE() % 31 === 0;

function phpWrote(allFlags: number, head: string): boolean {
  // The upper half belongs to the application.
  const flags = allFlags & 0xffff;
  if ([0x30, 0x50, 0x90].includes(flags & ~7)) return true;
  if (flags === 5) return head.startsWith('\0\0\0');
  const byType = [undefined, DIGITS, NUMBER, /^1?$/, /^(N;|[aOCE]:\d)/, undefined, JSON_START];
  return flags === 7 ? head >= '\x80' : (byType[flags]?.test(head) ?? false);
}

function pythonWrote(flags: number, head: string, data: Buffer): boolean {
  if (flags === 1) return /^[\x80(\]})NIFGc]/.test(head) && data.at(-1) === 0x2e;
  if (flags === 2 || flags === 4) return DIGITS.test(head);
  return flags === 16 ? isUtf8(data) : [8, 9, 24].includes(flags) && isZlib(data);
}

const WRITERS: Writer[] = [
  {
    codecs: ['jsonCodec', 'structuredCodec', 'nodeMemcachedCodec'],
    hint: 'jsonCodec()',
    wrote: (flags, head, data) =>
      flags === 2 ? JSON_START.test(head) : [256, 258, 260].includes(flags) && isZlib(data),
  },
  {
    codecs: ['structuredCodec'],
    hint: 'structuredCodec()',
    wrote: (flags) => [0x4000, 0x4100, 0x8000].includes(flags),
  },
  { codecs: ['phpCodec'], hint: 'PHP (use phpCodec())', wrote: phpWrote },
  {
    codecs: ['pymemcacheCodec', 'pylibmcCodec'],
    hint:
      'Python (use pymemcacheCodec() for pymemcache, python-memcached and Django on either, but ' +
      'pylibmcCodec() for pylibmc; the wrong one mixes up integers and booleans)',
    wrote: pythonWrote,
  },
  {
    codecs: [],
    hint: "Ruby's Dalli",
    wrote: (flags, head, data) =>
      flags === 1 ? head.startsWith('\x04\x08') : (flags === 2 || flags === 3) && isZlib(data),
  },
  {
    codecs: [],
    hint: 'a Java client',
    wrote: (flags, head) => flags === 1 && head.startsWith('\xac\xed'),
  },
  {
    codecs: ['nodeMemcachedCodec'],
    hint: 'the npm package memcached (use nodeMemcachedCodec())',
    wrote: (flags, head) => flags === 8 && NUMBER.test(head),
  },
];

function likelyWriters(flags: number, data: Buffer): Writer[] {
  const head = data.toString('latin1', 0, HEAD_BYTES);
  return WRITERS.filter((writer) => writer.wrote(flags, head, data));
}

/** The error for an item that `codec` did not write. It names the writers that flags and bytes fit. */
export function foreignFlags(codec: string, flags: number, data: Buffer): MemcachedError {
  const hints = likelyWriters(flags, data).map(({ hint }) => hint);
  const origin = hints.length > 0 ? `, which seems to come from ${hints.join(' or ')}` : '';
  return new MemcachedError(
    'DECODE_FAILURE',
    `${codec} cannot read an item with flags ${flags}${origin}. ` +
      'Read it with a codec for its writer, or as bytes with rawCodec()',
  );
}

/** Wraps `decode` so that another client's item is not called a damaged one of the codec's own. */
export function namingWriters(codec: string, decode: Codec['decode']): Codec['decode'] {
  return (data, flags) => {
    try {
      return decode(data, flags);
    } catch (error) {
      const writers = likelyWriters(flags, data);
      const foreign = writers.length > 0 && !writers.some(({ codecs }) => codecs.includes(codec));
      throw foreign ? foreignFlags(codec, flags, data) : error;
    }
  };
}
