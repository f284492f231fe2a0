import { parseArgs } from 'node:util';
import { checkChoice, parseDecimal } from '../support/arguments';
import { table } from './output';

/** The command's exit statuses. */
export const Exit = { ok: 0, miss: 1, failure: 2 } as const;
/** One of {@link Exit}. */
export type Exit = (typeof Exit)[keyof typeof Exit];

/** Each command, with the least and the most operands that it takes. */
const COMMANDS = {
  get: { operands: '<key>', min: 1, max: 1, help: 'Print a value; an object as JSON' },
  set: { operands: '<key> [value]', min: 1, max: 2, help: 'Store the value, or standard input' },
  delete: { operands: '<key>', min: 1, max: 1, help: 'Remove an item' },
  where: { operands: '<key>...', min: 1, max: Infinity, help: "Name each key's server" },
  stats: { operands: '[group]', min: 0, max: 1, help: "Show each server's statistics" },
  ping: { operands: '', min: 0, max: 0, help: 'Time a round trip to each server' },
};

/** The name of a command. */
export type CommandName = keyof typeof COMMANDS;

const flag = (help: string) => ({ type: 'boolean', value: '', help }) as const;
const text = (value: string, help: string) => ({ type: 'string', value, help }) as const;

const OPTIONS = {
  servers: text('<list>', "As the client's `servers`; default $MEMCACHED_SERVERS"),
  namespace: text('<prefix>', 'The prefix of every key'),
  'by-key': text('<group key>', 'Use the server of this group key'),
  codec: text(
    '<name>',
    'json (default), structured, php, pylibmc, pymemcache, node-memcached or raw',
  ),
  distribution: text(
    '<name>',
    'ketama-weighted (default), ketama, modula, memjs, node-memcached, pymemcache or dalli',
  ),
  hash: text('<name>', 'The hash of keys, such as md5 or crc'),
  'hash-namespace': flag("Count the namespace in choosing a key's server"),
  'hash-keys': flag("Take any key, as the client's `hashKeys` does"),
  protocol: text('<name>', 'auto (default), text or binary'),
  'timeout-ms': text('<ms>', 'How long to wait for a connection or a reply; default 1000'),
  tls: flag('Connect with TLS; any --tls option implies it'),
  'tls-ca': text('<file>', "The authorities to trust in place of Node's own"),
  'tls-cert': text('<file>', "The client's certificate"),
  'tls-key': text('<file>', "The client's private key"),
  'tls-servername': text('<name>', "The name to expect in the servers' certificates"),
  auth: text('<kind>', 'How to log in: sasl (default), or text for memcached -Y'),
  ttl: text('<seconds>', "set: the item's lifetime; default none"),
  json: flag('Print JSON; with set, read the value as JSON'),
  raw: flag('get: write the stored bytes, exactly, to a file or a pipe'),
  help: { ...flag('Show this text'), short: 'h' },
  version: flag("Show the package's version"),
};

/** The options that only some commands take. */
const ONLY_FOR: Record<string, CommandName[]> = {
  ttl: ['set'],
  raw: ['get'],
  json: ['get', 'set', 'where', 'stats', 'ping'],
};

/** The options that were given. */
export type Flags = {
  [Name in keyof typeof OPTIONS]?: (typeof OPTIONS)[Name]['type'] extends 'string'
    ? string
    : boolean;
};

/** A command line that has the right shape. */
export interface Request {
  command: CommandName;
  operands: string[];
  flags: Flags;
}

/** The lines of `--help`. */
export function usage(): string[] {
  const section = (rows: string[][]): string[] => table(rows).map((line) => `  ${line}`);
  return [
    'Usage: memcached-native <command> [options]',
    '',
    ...section(Object.entries(COMMANDS).map(([name, c]) => [`${name} ${c.operands}`, c.help])),
    '',
    'Options:',
    ...section(Object.entries(OPTIONS).map(([name, o]) => [`--${name} ${o.value}`, o.help])),
    '',
    'Credentials come from MEMCACHED_USERNAME and MEMCACHED_PASSWORD, and the passphrase of',
    '--tls-key from MEMCACHED_TLS_PASSPHRASE. Put -- before a key or value that starts with a dash.',
    'The exit status is 0 for success, 1 for a miss and 2 for a failure.',
  ];
}

function parse(args: string[]): { values: Flags; positionals: string[] } {
  const config = { args, options: OPTIONS, allowPositionals: true };
  // Node's own message for an unknown option suggests no remedy but to pass it as a key.
  for (const token of parseArgs({ ...config, strict: false, tokens: true }).tokens) {
    if (token.kind !== 'option' || Object.hasOwn(OPTIONS, token.name)) continue;
    const remedy = /^(user|pass)/.test(token.name)
      ? 'Credentials come from MEMCACHED_USERNAME and MEMCACHED_PASSWORD'
      : 'See --help, and put -- before a key or value that starts with a dash';
    throw new Error(`Unknown option ${token.rawName}. ${remedy}`);
  }
  return parseArgs(config);
}

/** Reads the arguments after the program's name, and throws for any that make no sense. */
export function parseCommandLine(args: string[]): Request | 'help' | 'version' {
  const { values: flags, positionals } = parse(args);
  const [name, ...operands] = positionals;
  if (flags.help || name === 'help') return 'help';
  if (flags.version) return 'version';
  const names = Object.keys(COMMANDS) as CommandName[];
  if (name === undefined) throw new Error(`Name a command: ${names.join(', ')}. See --help`);
  const command = checkChoice('The command', name, names);
  const { min, max, operands: expected } = COMMANDS[command];
  if (operands.length < min || operands.length > max) {
    throw new Error(`Usage: memcached-native ${command} ${expected}`.trim());
  }
  for (const option of Object.keys(flags)) {
    if (ONLY_FOR[option]?.includes(command) === false) {
      throw new Error(`--${option} does not apply to ${command}`);
    }
  }
  return { command, operands, flags };
}

/** The number that an option spells. The client checks its range. */
export function numberIn(flags: Flags, option: 'ttl' | 'timeout-ms'): number | undefined {
  return parseDecimal(`--${option}`, flags[option]) as number | undefined;
}
