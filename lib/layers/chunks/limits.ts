import { Op, type Command, type LargeLimits } from '../../store/command';
import { checkOptions, parseBoolean, readBoolean, readInteger } from '../../support/arguments';
import type { ErrorCode } from '../../support/errors';
import { MANIFEST_FLAGS, MAX_BYTES, MIN_CHUNK_BYTES } from './manifest';

/** Eight of these fill a page of a default memcached, whatever their names. */
const CHUNK_BYTES = 128_000;
/** What a default memcached's item of 1 MiB leaves for its name, its value and any flags. */
const ITEM_BYTES = 2 ** 20 - 59;
const FLAGS_BYTES = 4;

const STORING = new Set([Op.set, Op.setOnce, Op.add, Op.replace, Op.cas]);

export const DEFAULT_LIMITS: LargeLimits = { chunkBytes: undefined, maxBytes: 16 * 2 ** 20 };

/** Checks the option `largeValues`. */
export function readLargeValues(given: unknown): LargeLimits | undefined {
  if (typeof parseBoolean(given) !== 'object') {
    return readBoolean('largeValues', given) ? DEFAULT_LIMITS : undefined;
  }
  checkOptions('largeValues', given, ['chunkBytes', 'maxBytes']);
  const { chunkBytes, maxBytes = DEFAULT_LIMITS.maxBytes } = given as Record<string, unknown>;
  return {
    chunkBytes:
      chunkBytes === undefined
        ? undefined
        : readInteger('largeValues.chunkBytes', chunkBytes, MIN_CHUNK_BYTES, MAX_BYTES),
    maxBytes: readInteger('largeValues.maxBytes', maxBytes, 1, MAX_BYTES),
  };
}

export function chunkBytesOf({ chunkBytes = CHUNK_BYTES }: LargeLimits): number {
  return chunkBytes;
}

/** Whether the command stores a value that must be split. One with a manifest's flags would pass for one. */
export function needsChunks(command: Command, { chunkBytes }: LargeLimits): boolean {
  const { op, to, keyBytes, valueBytes, flags } = command;
  const room = chunkBytes ?? ITEM_BYTES - to.namespaceBytes - keyBytes - (flags ? FLAGS_BYTES : 0);
  return (valueBytes > room || flags === MANIFEST_FLAGS) && STORING.has(op);
}

/** The error of a command that is never sent. */
export function refusalOf(
  { op, valueBytes }: Command,
  { maxBytes }: LargeLimits,
): { code: ErrorCode; message: string } | undefined {
  if (op === Op.append || op === Op.prepend) {
    const message = `append and prepend would corrupt a value that is stored in chunks; use a client without largeValues`;
    return { code: 'NOT_SUPPORTED', message };
  }
  if (valueBytes <= maxBytes) return undefined;
  const message = `The value has ${valueBytes} bytes, and largeValues.maxBytes is ${maxBytes}; compress it, or raise that`;
  return { code: 'E2BIG', message };
}
