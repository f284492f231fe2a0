import { constants } from 'node:buffer';
import { deflateSync, inflateSync } from 'node:zlib';
import { readInteger } from '../support/arguments';
import type { MemcachedError } from '../support/errors';
import { cannotDecode, cannotEncode } from './failures';

/** The options of every codec that can compress. */
export interface CompressionOptions {
  /**
   * Compresses values of more than this many bytes with zlib, where that makes them smaller.
   * Off by default; compressed items are read either way.
   */
  compressAbove?: number | undefined;
  /** The most bytes that a compressed item may inflate to. Defaults to 64 MiB. */
  maxInflatedBytes?: number | undefined;
}

export const COMPRESSION_OPTIONS = ['compressAbove', 'maxInflatedBytes'] as const;
const DEFAULT_MAX_INFLATED_BYTES = 64 * 2 ** 20;

/** What `inflateSync` returns under `info: true`, which Node's types leave out. */
interface Inflated {
  buffer: Buffer;
  engine: { bytesWritten: number };
}

/** One codec's use of zlib: when to compress, and how far to inflate. */
export class Compression {
  /** `Infinity` when compression is off. */
  readonly above: number;
  readonly maxBytes: number;

  constructor({ compressAbove, maxInflatedBytes }: CompressionOptions) {
    const max = constants.MAX_STRING_LENGTH;
    this.above =
      compressAbove === undefined ? Infinity : readInteger('compressAbove', compressAbove, 0, max);
    this.maxBytes =
      maxInflatedBytes === undefined
        ? DEFAULT_MAX_INFLATED_BYTES
        : readInteger('maxInflatedBytes', maxInflatedBytes, 1, max);
  }

  get enabled(): boolean {
    return this.above !== Infinity;
  }

  /** The zlib stream for `data`, unless it is short or, with `overhead` bytes, would not shrink. */
  deflate(data: Uint8Array, overhead = 0): Buffer | undefined {
    if (data.length <= this.above) return undefined;
    if (data.length > this.maxBytes) {
      throw cannotEncode(
        `a value of ${data.length} bytes`,
        `it could not be read back while maxInflatedBytes is ${this.maxBytes}`,
      );
    }
    const stream = deflateSync(data);
    return stream.length + overhead < data.length ? stream : undefined;
  }

  /** Inflates `stream`, which must be one whole zlib stream and nothing else. */
  inflate(stream: Buffer): Buffer {
    let inflated: Inflated;
    try {
      const options = { info: true, maxOutputLength: this.maxBytes };
      inflated = inflateSync(stream, options) as unknown as Inflated;
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      throw code === 'ERR_BUFFER_TOO_LARGE' ? this.tooLarge('zlib') : cannotDecode('zlib', message);
    }
    if (inflated.engine.bytesWritten < stream.length) {
      throw cannotDecode('zlib', 'bytes follow the compressed value, as after an append');
    }
    return inflated.buffer;
  }

  /** The error for an item that inflates past the cap. */
  tooLarge(format: string): MemcachedError {
    return cannotDecode(format, `it inflates past maxInflatedBytes (${this.maxBytes})`);
  }
}
