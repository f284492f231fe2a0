import { parseArgs } from 'node:util';
import { checkChoice, parseDecimal } from '../support/arguments';
import { table } from './output';

/** The command's exit statuses. */
export const Exit = { ok: 0, miss: 1, failure: 2, interrupted: 130 } as const;
/** One of {@link Exit}. */
export type Exit = (typeof Exit)[keyof typeof Exit];

/** Each command, with the least and the most operands that it takes. */
const COMMANDS = {
  get: { operands: '<key>...', min: 1, max: Infinity, help: 'Print values; an object as JSON' },
  set: { operands: '<key> [value]', min: 1, max: 2, help: 'Store the value, or standard input' },
  touch: { operands: '<key>...', min: 1, max: Infinity, help: 'Give items the lifetime of --ttl' },
  delete: { operands: '<key>...', min: 1, max: Infinity, help: 'Remove items; or see --prefix' },
  info: { operands: '<key>', min: 1, max: 1, help: 'Show size, flags, lifetime and last use' },
  where: { operands: '<key>...', min: 1, max: Infinity, help: "Name each key's server" },
  keys: { operands: '[prefix]', min: 0, max: 1, help: 'List keys' },
  usage: { operands: '[prefix]', min: 0, max: 1, help: 'Count items and bytes by key prefix' },
  copy: { operands: '[prefix]', min: 0, max: 1, help: 'Add the items to the servers of --to' },
  flush: { operands: '', min: 0, max: 0, help: 'Empty every server, with --yes' },
  stats: { operands: '[group]', min: 0, max: 1, help: "Show each server's statistics" },
  ping: { operands: '', min: 0, max: 0, help: 'Time a round trip to each server' },
};

/** The name of a command. */
export type CommandName = keyof typeof COMMANDS;

const flag = (help: string) => ({ type: 'boolean', value: '', help }) as const;
const text = (value: string, help: string) => ({ type: 'string', value, help }) as const;
const list = (value: string, help: string) => ({ ...text(value, help), multiple: true }) as const;

const OPTIONS = {
  servers: list('<list>', "As the client's `servers`; default $MEMCACHED_SERVERS"),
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
  'large-values': flag("Read and store values in chunks, as the client's `largeValues` does"),
  protocol: text('<name>', 'auto (default), text or binary'),
  'timeout-ms': text('<ms>', 'How long to wait for a connection or a reply; default 1000'),
  tls: flag('Connect with TLS; any --tls option implies it'),
  'tls-ca': list('<file>', "The authorities to trust in place of Node's own"),
  'tls-cert': text('<file>', "The client's certificate"),
  'tls-key': text('<file>', "The client's private key"),
  'tls-servername': text('<name>', "The name to expect in the servers' certificates"),
  auth: text('<kind>', 'How to log in: sasl (default), or text for memcached -Y'),
  ttl: text('<seconds>', "set, touch: the item's lifetime; 0, the default of set, is none"),
  flags: text('<number>', "set: the item's flags, in place of the codec's"),
  long: flag('keys: show size, lifetime and server too'),
  separator: text('<text>', 'usage: what ends a prefix; default :'),
  prefix: list('<prefix>', 'delete: every key that starts with this, with --yes'),
  yes: flag('delete --prefix, flush: do it; without this they say what they would remove'),
  to: list('<list>', "copy: the target's servers"),
  'to-distribution': text('<name>', "copy: the target's --distribution, if it differs"),
  'to-hash': text('<name>', "copy: the target's --hash, if it differs"),
  json: flag('Print JSON; with set, read the value as JSON'),
  raw: flag('get: write the stored bytes, exactly, to a file or a pipe'),
  help: { ...flag('Show this text'), short: 'h' },
  version: flag("Show the package's version"),
};

/** The options that only some commands take. */
const ONLY_FOR: Record<string, CommandName[]> = {
  ttl: ['set', 'touch'],
  flags: ['set'],
  raw: ['get'],
  json: ['get', 'set', 'info', 'where', 'keys', 'usage', 'stats', 'ping'],
  long: ['keys'],
  separator: ['usage'],
  prefix: ['delete'],
  yes: ['delete', 'flush'],
  to: ['copy'],
  'to-distribution': ['copy'],
  'to-hash': ['copy'],
  'by-key': ['get', 'set', 'touch', 'delete', 'info', 'where', 'stats', 'ping'],
};

/** The options that were given. */
export type Flags = {
  [Name in keyof typeof OPTIONS]?: (typeof OPTIONS)[Name] extends { multiple: true }
    ? string[]
    : (typeof OPTIONS)[Name]['type'] extends 'string'
      ? string
      : boolean;
};

/** A command line that has the right shape. */
export interface Request {
  command: CommandName;
  operands: string[];
  flags: Flags;
  /** Whether the last operand is a `-` that no `--` has made literal. */
  endsInDash: boolean;
}

/** The lines of `--help`. */
export function help(): string[] {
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
    '--servers, --to and --tls-ca add up when repeated. Of any other option, the last counts.',
    'The exit status is 0 for success, 1 for a miss, 2 for a failure and 130 after Ctrl-C.',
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

/** Refuses what would remove more than was meant. */
function checkRemoval(command: CommandName, operands: string[], flags: Flags): void {
  if (command === 'flush' && flags.namespace !== undefined) {
    throw new Error('flush empties whole servers, whatever the --namespace. See delete --prefix');
  }
  if (flags.prefix === undefined) return;
  if (flags.prefix.length > 1 || operands.length > 0 || flags['by-key'] !== undefined) {
    throw new Error('delete takes one --prefix, and then no keys and no --by-key');
  }
  if (flags.prefix[0] === '') throw new Error('--prefix is empty. To remove everything, flush');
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
  if ((operands.length < min && !flags.prefix) || operands.length > max) {
    throw new Error(`Usage: memcached-native ${command} ${expected}`.trim());
  }
  for (const option of Object.keys(flags)) {
    if (ONLY_FOR[option]?.includes(command) === false) {
      throw new Error(`--${option} does not apply to ${command}`);
    }
  }
  checkRemoval(command, operands, flags);
  const endsInDash =
    operands.at(-1) === '-' && !args.slice(0, args.lastIndexOf('-')).includes('--');
  return { command, operands, flags, endsInDash };
}

/** The number that an option spells. The client checks its range. */
export function numberIn(flags: Flags, option: 'ttl' | 'timeout-ms'): number | undefined {
  return parseDecimal(`--${option}`, flags[option]) as number | undefined;
}
