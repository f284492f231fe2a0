import { describe } from '../support/arguments';
import { MemcachedError, messageOf } from '../support/errors';

/** What a terminal would obey, not show: controls, line separators and changes of direction. */
const CONTROLS = /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu;

/** Spells each control character as JSON would, so JSON stays valid and means the same. */
export function visible(text: string): string {
  return text.replace(CONTROLS, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

let showsProgress = false;

/** Rewrites the last line of a terminal, which `''` clears. Elsewhere it writes nothing. */
export function showProgress(text: string): void {
  if (!process.stderr.isTTY || (text === '' && !showsProgress)) return;
  showsProgress = text !== '';
  process.stderr.write(`\r${text}\x1b[K`);
}

/** Writes lines to standard output. All text leaves through here or {@link complain}. */
export function print(lines: readonly string[]): void {
  process.stdout.write(lines.map((line) => `${visible(line)}\n`).join(''));
}

/** The client's advice names codecs and options, which the command takes as flags. */
function flagFor({ code, message }: MemcachedError): string {
  if (code === 'DECODE_FAILURE' && message.includes('largeValues')) return '. See --large-values';
  if (code === 'DECODE_FAILURE') return '. See --codec';
  return code === 'BAD_KEY_PROVIDED' && message.includes('hashKeys') ? '. See --hash-keys' : '';
}

/** An error's message, after its code unless that only says that the command line is wrong. */
export function explain(error: unknown): string {
  const coded = error instanceof MemcachedError && error.code !== 'INVALID_ARGUMENTS';
  return coded ? `${error.code}: ${error.message}${flagFor(error)}` : messageOf(error);
}

/** Writes an error or a message to standard error. `key` is the one of several that it concerns. */
export function complain(error: unknown, key?: string): void {
  showProgress('');
  const text = (key === undefined ? '' : `${describe(key)}: `) + explain(error);
  const lines = text.split('\n').map(visible);
  process.stderr.write(`memcached-native: ${lines.join('\n  ')}\n`);
}

/** Lines up cells in columns. A row's last cell may be long, and widens no column. */
export function table(rows: readonly string[][]): string[] {
  const shown = rows.map((row) => row.map(visible));
  const widths: number[] = [];
  for (const row of shown) {
    row.slice(0, -1).forEach((cell, i) => (widths[i] = Math.max(widths[i] ?? 0, cell.length)));
  }
  const padded = shown.map((row) => row.map((cell, i) => cell.padEnd(widths[i] ?? 0)));
  return padded.map((row) => row.join('  ').trimEnd());
}
