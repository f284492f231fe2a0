import { crc32 } from 'node:zlib';
import { Command, Op } from '../../store/command';
import type { Reply } from '../../store/reply';
import { MemcachedError } from '../../support/errors';

// Format 1. Under the value's key, with MANIFEST_FLAGS, stands a line of ASCII:
//   mnl1 <id> <bytes> <chunkBytes> <flags> <the CRC-32 of all before this space, in 8 hex digits>
// Chunk n, from 0, is `<namespace>mnl:<id>:<n>`, with no flags, on the server of the value's key.
const LINE = /^(mnl1 ([\w-]{16}) (\d{1,10}) (\d{1,10}) (\d{1,10})) ([\da-f]{8})$/;
const ANY_VERSION = /^mnl(\d{1,3}) /;
const MAX_LINE_BYTES = 80;

/** No bit is free in every codec, but none of them gives this whole number a meaning. */
export const MANIFEST_FLAGS = 0x6d6e6c0f;
export const MIN_CHUNK_BYTES = 1024;
export const MAX_BYTES = 2 ** 30;

/** Where the chunks of one write are, and what they add up to. */
export interface Manifest {
  /** Random, so no two writes share a chunk. */
  readonly id: string;
  readonly bytes: number;
  readonly chunkBytes: number;
  /** The value's own. */
  readonly flags: number;
}

const checksumOf = (text: string): string => crc32(text).toString(16).padStart(8, '0');

export function writeManifest({ id, bytes, chunkBytes, flags }: Manifest): string {
  const text = `mnl1 ${id} ${bytes} ${chunkBytes} ${flags}`;
  return `${text} ${checksumOf(text)}`;
}

/** Whether the reply holds a manifest, of any version. */
export function isManifest(reply: Reply): boolean {
  return reply.flags === MANIFEST_FLAGS && ANY_VERSION.test(reply.text());
}

const CHUNK_NAME = /mnl:[\w-]{16}:\d+$/;

/** Whether the name is a chunk's, under any namespace. */
export function isChunkName(name: string): boolean {
  return CHUNK_NAME.test(name);
}

function unreadable(reply: Reply): MemcachedError {
  const version = ANY_VERSION.exec(reply.text())?.[1] ?? '1';
  const message =
    version === '1'
      ? 'The item has the flags of a largeValues manifest, but is corrupt or was written by something else; set or delete its key'
      : `The item is a largeValues manifest in format ${version}, and this version of memcached-native reads format 1`;
  return new MemcachedError('DECODE_FAILURE', message, { server: reply.server });
}

/** Of a hit that has a manifest's flags. Refuses one that would have more than `maxBytes` read. */
export function readManifest(reply: Reply, maxBytes: number): Manifest {
  const [, text, id, ...words] = (reply.size <= MAX_LINE_BYTES && LINE.exec(reply.text())) || [];
  if (text === undefined || checksumOf(text) !== words.pop()) throw unreadable(reply);
  const [bytes, chunkBytes, flags] = words.map(Number) as [number, number, number];
  if (chunkBytes < MIN_CHUNK_BYTES || flags >>> 0 !== flags) throw unreadable(reply);
  if (bytes <= maxBytes) return { id: id!, bytes, chunkBytes, flags };
  const message = `The value has ${bytes} bytes, and this client reads at most ${maxBytes}; raise largeValues.maxBytes, and maxReplyBytes if it is set`;
  throw new MemcachedError('E2BIG', message, { server: reply.server });
}

export function countChunks({ bytes, chunkBytes }: Manifest): number {
  return Math.ceil(bytes / chunkBytes);
}

/** The part of `value` that one chunk holds. */
export function partOf(value: Buffer, { chunkBytes }: Manifest, index: number): Buffer {
  return value.subarray(index * chunkBytes, (index + 1) * chunkBytes);
}

/** A command for one chunk of the value that `owner` is about. It goes where `owner` goes. */
export function chunkCommand(op: number, owner: Command, { id }: Manifest, index: number): Command {
  const { namespace, namespaceBytes, hashOffset, repairing } = owner.to;
  const deadlineMs = op === Op.delete ? 0 : owner.to.deadlineMs;
  const route = owner.hashed;
  const routeBytes = Buffer.byteLength(route);
  const to = {
    namespace,
    namespaceBytes,
    hashOffset,
    route,
    routeBytes,
    deadlineMs,
    repairing,
    isChunk: true,
  };
  const key = `mnl:${id}:${index}`;
  return new Command(op, to, key, key.length);
}
