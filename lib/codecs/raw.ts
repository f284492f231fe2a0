import { isUint8Array } from 'node:util/types';
import { checkOptions, readInteger } from '../support/arguments';
import type { Codec, EncodedValue } from './codec';
import { cannotEncode, kindOf } from './failures';
import { checkWellFormed } from './text';

/** The options of {@link rawCodec}. */
export interface RawCodecOptions {
  /** The 32 bits of flags that every written item gets. Defaults to 0. */
  flags?: number | undefined;
}

/** Writes strings (as UTF-8) and bytes as they are, and reads every item as a `Buffer`. */
export function rawCodec(options: RawCodecOptions = {}): Codec {
  checkOptions('the options of rawCodec', options, ['flags']);
  const flags =
    options.flags === undefined ? 0 : readInteger('flags', options.flags, 0, 2 ** 32 - 1);
  return Object.freeze({
    compresses: false,

    encode(value: unknown): EncodedValue {
      if (typeof value === 'string') return { data: Buffer.from(checkWellFormed(value)), flags };
      if (isUint8Array(value)) return { data: value, flags };
      throw cannotEncode(kindOf(value), 'rawCodec takes a string, a Buffer or a Uint8Array');
    },

    decode: (data: Buffer): Buffer => data,
  });
}
