import { readFileSync, statSync } from 'node:fs';
import { describe } from '../support/arguments';
import { MemcachedError, type ErrorCode } from '../support/errors';
import { native } from '../native';
import { returnCodeName, returnCodes } from '../support/return-codes';
import { checkCString } from './inputs';
import { readable } from './outputs';

const MAX_FILES = 100;
const MAX_SERVERS_IN_RING = 100;
// The library reads a file in pieces of 8191 bytes, and would parse a longer line as two.
const MAX_LINE = 8000;

// These follow the library's scanner, which ignores case and skips tabs and line ends.
const GAP = String.raw`[\t\r\n]*`;
const QUOTED = String.raw`"(?:\\.|[^\\"])*"`;
const STRING = String.raw`${GAP}(L?${QUOTED}|[a-z\d][\w.-]+[a-z\d])`;
const FILE = new RegExp(`(?:--CONFIGURE-FILE=|INCLUDE${GAP} )(?=${STRING})`, 'gi');
const RING = new RegExp(`--DISTRIBUTION=${GAP}CONSISTENT`, 'i');
const OPTION = new RegExp(`(?:INCLUDE )?(?:${QUOTED}|[^ ])+`, 'gi');

function refusal(problem: string, code: ErrorCode = 'PARSE_ERROR'): MemcachedError {
  return new MemcachedError(code, `The configuration is not valid: ${problem}`);
}

/** The scanner drops the first and last character of a quoted string, and unescapes nothing. */
function filesNamedIn(text: string): string[] {
  return Array.from(text.matchAll(FILE), ([, found = '']) =>
    found.endsWith('"') ? found.slice(1, -1) : found,
  );
}

/** The lines that the library would parse. It reports a file that cannot be read by itself. */
function linesOf(file: string): string[] {
  if (file === '') throw refusal('the name of a file is empty');
  let content: string | undefined;
  try {
    if (statSync(file).isFile()) content = readFileSync(file, 'utf8');
  } catch {
    return [];
  }
  if (content === undefined) throw refusal(`${describe(file)} is not a regular file`);
  const lines = content.split('\n');
  if (lines.some((line) => Buffer.byteLength(line) > MAX_LINE)) {
    throw refusal(`${describe(file)} has a line of more than ${MAX_LINE} bytes`);
  }
  if (content.includes('\uFFFD')) throw refusal(`${describe(file)} is not UTF-8`);
  return lines.filter((line) => !line.startsWith('#'));
}

/** Refuses what would end the process inside the library's parser. */
function checkHazards(configuration: string): void {
  const texts = [configuration];
  let files = 0;
  for (const text of texts) {
    if (/[\w.-]{1024}/.test(text)) throw refusal('a name is longer than 1023 characters');
    for (const file of filesNamedIn(text)) {
      if (++files > MAX_FILES) {
        throw refusal(
          `it reads more than ${MAX_FILES} files; does ${describe(file)} include itself?`,
        );
      }
      for (const line of linesOf(file)) texts.push(line);
    }
  }
  const whole = texts.join('\n');
  if (
    RING.test(whole) &&
    (whole.match(/--(SERVER|SOCKET)=/gi)?.length ?? 0) > MAX_SERVERS_IN_RING
  ) {
    throw refusal(`a consistent distribution holds at most ${MAX_SERVERS_IN_RING} servers`);
  }
}

/** The library says what kind of fault it met, and seldom where. */
function locateFault(configuration: string): string {
  const faulty = configuration
    .match(OPTION)
    ?.find((option) => native.checkConfiguration(option)[0] !== returnCodes.SUCCESS);
  if (faulty !== undefined) return `at ${describe(faulty)}`;
  if (/^ | $| {2}|[\t\r\n]/.test(configuration))
    return 'options must be one space apart, with none around them';
  return 'its options do not go together';
}

/** Returns `configuration` if libmemcached accepts it, and otherwise says what is wrong. */
export function checkConfiguration(configuration: unknown): string {
  const text = checkCString('configuration', configuration);
  if (text === '') throw refusal('it is empty');
  checkHazards(text);
  const [code, , message] = native.checkConfiguration(text);
  if (code === returnCodes.SUCCESS) return text;
  throw refusal(`${locateFault(text)} (${readable(message)})`, returnCodeName(code));
}
