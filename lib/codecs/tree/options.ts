import { readBoolean } from '../../support/arguments';
import { COMPRESSION_OPTIONS, type Compression, type CompressionOptions } from '../compression';
import type { Node } from './node';
import { toValue } from './to-value';

/** The options of the codecs for other languages. */
export interface InteropOptions extends CompressionOptions {
  /**
   * Reads every associative array or dict as a `Map`. A plain object, the default, lists its
   * integer keys first and in ascending order, whatever order they were stored in.
   */
  maps?: boolean | undefined;
}

export const INTEROP_OPTIONS = [...COMPRESSION_OPTIONS, 'maps'] as const;

/** A format of nested values. */
export interface Parser {
  format: string;
  parse(data: Buffer): Node;
}

/** Makes the function that reads an item's bytes with a parser, under a codec's options. */
export function nestedReader(
  options: InteropOptions,
  compression: Compression,
): (parser: Parser, data: Buffer) => unknown {
  const maps = readBoolean('maps', options.maps);
  return (parser, data) => {
    // References are one more way to inflate an item, so the same cap holds for them.
    const maxBytes = Math.max(compression.maxBytes, data.length);
    return toValue(parser.parse(data), { format: parser.format, maps, maxBytes });
  };
}
