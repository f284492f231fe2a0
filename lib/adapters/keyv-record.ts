import type { Codec } from '../codecs';

/** An entry. A generation item is a record too, with no deadline and an empty value. */
export interface KeyvRecord {
  /** The record counts only while its server's generation item holds the same. */
  generation: string;
  /** Unix time in milliseconds, or `null` for no expiry. */
  deadline: number | null;
  value: unknown;
}

const HEADER = /^([\w-]{16}) (-|\d{1,16})\n/;
const MAX_HEADER_BYTES = 34;

/** Stored format 1: `<generation> <deadline or ->\n`, then the bytes and flags of `payload`. */
export const keyvRecordCodec = (payload: Codec): Codec => ({
  encode(record) {
    const { generation, deadline, value } = record as KeyvRecord;
    const { data, flags } = payload.encode(value);
    const header = Buffer.from(`${generation} ${deadline ?? '-'}\n`, 'latin1');
    return { data: Buffer.concat([header, data]), flags };
  },

  decode(data, flags): KeyvRecord {
    const match = HEADER.exec(data.toString('latin1', 0, MAX_HEADER_BYTES));
    if (!match) throw new Error('It is not a Keyv record; something else wrote to that key');
    const [header, generation = '', deadline] = match;
    return {
      generation,
      deadline: deadline === '-' ? null : Number(deadline),
      value: payload.decode(data.subarray(header.length), flags),
    };
  },
});
