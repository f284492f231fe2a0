import type { ByteReader } from '../bytes';
import { Budget } from '../tree/budget';

/** The bytes that follow each type from 0xca to 0xd8: floats, integers and fixed extensions. */
const FIXED_LENGTHS = [4, 8, 1, 2, 4, 8, 1, 2, 4, 8, 2, 3, 5, 9, 17];

/** Moves past one header. Returns how many keys and values follow it, unless it is a scalar. */
function skipHeader(reader: ByteReader): number | undefined {
  const type = reader.byte();
  if (type < 0x80 || type >= 0xe0) return undefined;
  if (type < 0x90) return 2 * (type - 0x80);
  if (type < 0xa0) return type - 0x90;
  if (type >= 0xde) return 2 * reader.bigEndian(2 << (type - 0xde));
  if (type >= 0xdc) return reader.bigEndian(2 << (type - 0xdc));
  if (type >= 0xd9) reader.skip(reader.bigEndian(1 << (type - 0xd9)));
  else if (type >= 0xca) reader.skip(FIXED_LENGTHS[type - 0xca]!);
  else if (type >= 0xc7) reader.skip(reader.bigEndian(1 << (type - 0xc7)) + 1);
  else if (type >= 0xc4) reader.skip(reader.bigEndian(1 << (type - 0xc4)));
  else if (type < 0xc0) reader.skip(type - 0xa0);
  return undefined;
}

/**
 * Refuses a MessagePack value that is cut short, appended to or past the limits. The library has no
 * limit on depth, and allocates whatever length an array claims, so a few bytes could fill the heap.
 */
export function checkLimits(reader: ByteReader): void {
  const budget = new Budget((reason) => reader.failure(reason));
  const skipValues = (count: number): void => {
    budget.spend(count);
    for (let i = 0; i < count; i++) {
      const inner = skipHeader(reader);
      if (inner === undefined) continue;
      budget.enter();
      skipValues(inner);
      budget.leave();
    }
  };
  skipValues(1);
  reader.finish();
}
