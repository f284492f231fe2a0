import { ByteReader } from '../bytes';

const LONG_MATCH = 7;
const MIN_MATCH = 2;
/** At level 2, this distance says that 16 more bits of distance follow. */
const FAR_DISTANCE = 0x1fff;
/** From this length a native copy is faster than a loop. */
const NATIVE_COPY_BYTES = 64;

/** Inflates a FastLZ stream of level 1 or 2, which must give exactly `length` bytes. */
export function inflateFastLz(stream: Buffer, length: number): Buffer {
  const input = new ByteReader(stream, 'FastLZ');
  // The first instruction is always a run of literals, so its type bits hold the level instead.
  const first = input.byte();
  const level = (first >> 5) + 1;
  if (level > 2) throw input.failure('its level is neither 1 nor 2');
  const output = Buffer.allocUnsafe(length);
  let written = 0;

  for (let instruction = first & 0x1f; ; instruction = input.byte()) {
    const type = instruction >> 5;
    let source: Buffer = output;
    let from: number;
    let count: number;
    if (type === 0) {
      count = instruction + 1;
      source = stream;
      from = input.skip(count);
    } else {
      count = type + MIN_MATCH;
      for (let more = type === LONG_MATCH; more;) {
        const extra = input.byte();
        count += extra;
        more = level === 2 && extra === 0xff;
      }
      let distance = ((instruction & 0x1f) << 8) | input.byte();
      if (level === 2 && distance === FAR_DISTANCE) distance += input.bigEndian(2);
      from = written - distance - 1;
      if (from < 0) throw input.failure('a match begins before the data');
    }
    if (count > length - written) throw input.failure('it is longer than its header says');

    if (count < NATIVE_COPY_BYTES) {
      for (let i = 0; i < count; i++) output[written + i] = source[from + i]!;
    } else {
      // A match may overlap its own output, which repeats it just as `fill` repeats a pattern.
      const pattern = output.subarray(from, Math.min(from + count, written));
      output.fill(pattern, written, written + count);
    }
    written += count;
    if (input.done) break;
  }
  if (written < length) throw input.failure('it is shorter than its header says');
  return output;
}
