import { MemcachedError } from '../errors';

// Messages reach logs, and cached values hold secrets: nothing here may quote a value.

/** The error for a value that a codec cannot store. */
export function cannotEncode(what: string, remedy: string, cause?: unknown): MemcachedError {
  return new MemcachedError('ENCODE_FAILURE', `Cannot store ${what}: ${remedy}`, { cause });
}

/** The error for an item in `format` that is damaged, or holds what JavaScript cannot. */
export function cannotDecode(format: string, reason: string): MemcachedError {
  return new MemcachedError('DECODE_FAILURE', `Cannot read the item as ${format}: ${reason}`);
}

/** The built-in type of an object, such as `Object` or `Map`, whichever realm made it. */
export function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice('[object '.length, -1);
}

/** Names the type of a value for a message. */
export function kindOf(value: unknown): string {
  if (value === undefined || value === null) return String(value);
  if (typeof value === 'number' && !Number.isFinite(value)) return String(value);
  return `a value of type ${typeof value === 'object' ? tagOf(value) : typeof value}`;
}

/** The error for a value that has no form in `format`. */
export function unsupported(value: unknown, format: string): MemcachedError {
  const tag = tagOf(value);
  let remedy = 'it would be lost; convert it to plain data';
  if (value === undefined) remedy = 'it stands for a miss; store null, or delete the key';
  else if (tag === 'Promise') remedy = 'await it first';
  else if (ArrayBuffer.isView(value) || tag.endsWith('ArrayBuffer')) {
    remedy = 'its type would be lost; pass its bytes as a Buffer or Uint8Array';
  }
  return cannotEncode(`${kindOf(value)} as ${format}`, remedy);
}

const PHP_FLAGS_MASK = 0xffff;
const PHP_COMPRESSED = [0x30, 0x50, 0x90];

/** Flags collide between clients, so this is a hint for a person and never picks a format. */
function likelyWriters(flags: number): Record<string, boolean> {
  const php = flags & PHP_FLAGS_MASK;
  return {
    jsonCodec: [0, 2, 4].includes(flags & ~256),
    phpCodec: (php & 0xf) <= 7 && [0, ...PHP_COMPRESSED].includes(php & ~0xf),
    pylibmcCodec: [0, 1, 2, 4, 16].includes(flags & ~8),
  };
}

/** The error for flags that `codec` never writes. */
export function foreignFlags(codec: string, flags: number): MemcachedError {
  const writers = Object.entries(likelyWriters(flags))
    .filter(([name, likely]) => likely && name !== codec)
    .map(([name]) => `${name}()`);
  if (flags === 8) writers.push('the npm package memcached (a number)');
  const hint = writers.length > 0 ? `, which suggest the format of ${writers.join(' or ')}` : '';
  return new MemcachedError(
    'DECODE_FAILURE',
    `${codec} cannot read an item with flags ${flags}${hint}. ` +
      'Read it with the codec that wrote it, or as bytes with rawCodec()',
  );
}
