// Pickle protocol 0, the default of python-memcached, spells each scalar as a line of text. Protocol 1
// does so for booleans and large integers.
import { cannotDecode } from '../failures';
import { parseInteger, textOrBytes } from '../text';
import type { Scalar } from '../tree/node';
import { Op, PICKLE_FORMAT } from './opcodes';

const FLOAT = /^-?\d+(\.\d*)?(e[+-]?\d+)?$/;
const FLOAT_WORDS = new Map([
  ['inf', Infinity],
  ['-inf', -Infinity],
  ['nan', NaN],
]);
const ESCAPED_CONTROLS: Record<string, string> = { n: '\n', r: '\r', t: '\t' };

function parseFloatLine(line: string): number {
  const value = FLOAT.test(line) ? Number(line) : FLOAT_WORDS.get(line);
  if (value === undefined) throw cannotDecode(PICKLE_FORMAT, 'a float is malformed');
  return value;
}

/** Python's `raw-unicode-escape`: Latin-1, with an escape for a backslash and all that is past it. */
function parseUnicodeLine(line: string): string {
  return line.replace(/\\(?:u([\da-f]{4})|U([\da-f]{8}))/g, (_, short?: string, long?: string) => {
    const point = parseInt(short ?? long!, 16);
    if (point > 0x10ffff) throw cannotDecode(PICKLE_FORMAT, 'a string is not Unicode text');
    return String.fromCodePoint(point);
  });
}

/** The `repr` of Python 2's `str`, which served for both text and bytes. */
function parseStringLine(line: string): string | Buffer {
  if (line.length < 2 || !`'"`.includes(line[0]!) || line[0] !== line.at(-1)) {
    throw cannotDecode(PICKLE_FORMAT, 'a string lacks its quotes');
  }
  const bytes = line
    .slice(1, -1)
    .replace(/\\(?:x([\da-f]{2})|(.))/g, (_, hex: string | undefined, letter: string) =>
      hex ? String.fromCharCode(parseInt(hex, 16)) : (ESCAPED_CONTROLS[letter] ?? letter),
    );
  return textOrBytes(Buffer.from(bytes, 'latin1'));
}

function parseIntLine(line: string): Scalar {
  return line === '00' || line === '01' ? line === '01' : parseInteger(line, PICKLE_FORMAT);
}

/** For each opcode that a line follows, what reads that line. */
export const LINE_PARSERS = new Map<number, (line: string) => Scalar>([
  [Op.INT, parseIntLine],
  [Op.LONG, (line) => parseInteger(line.replace(/L$/, ''), PICKLE_FORMAT)],
  [Op.FLOAT, parseFloatLine],
  [Op.UNICODE, parseUnicodeLine],
  [Op.STRING, parseStringLine],
]);
