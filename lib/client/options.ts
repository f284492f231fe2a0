import {
  checkFunction,
  checkOptions,
  invalid,
  MAX_DURATION_MS,
  parseBoolean,
  parseDecimal,
  plainText,
  readBoolean,
  readChoice,
  readInteger,
} from '../support/arguments';
import { MemcachedError } from '../support/errors';
import { protocolOf, readLogin } from '../pool/credentials';
import type { HashName, MemcachedOptions } from './option-types';
import { hashesNamespace, PEER_DISTRIBUTIONS, refuseIdleHash } from './peer-placements';
import { checkList } from '../pool/servers/limits';
import { parseServersOption } from '../pool/servers/parse';
import type { Settings } from '../pool/settings';
import { textOf } from '../pool/servers/words';
import { tlsOptions } from '../pool/on-demand';
import type { TlsSource } from '../pool/tls/options';

const KNOWN: readonly (keyof MemcachedOptions)[] = [
  'servers',
  'refreshMs',
  'family',
  'namespace',
  'hashNamespace',
  'hashKeys',
  'protocol',
  'distribution',
  'hash',
  'codec',
  'tls',
  'sasl',
  'auth',
  'timeoutMs',
  'deadlineMs',
  'repair',
  'nearCache',
  'connectTimeoutMs',
  'retryDelayMs',
  'failover',
  'connections',
  'maxPending',
  'maxPendingBytes',
  'maxReplyBytes',
  'largeValues',
  'readThrough',
  'onDelete',
];

// Each with its number in C. The golden placements in the tests tie the two.
const PROTOCOLS = { auto: 0, text: 1, binary: 2 };
const DISTRIBUTIONS = { 'ketama-weighted': 5, ketama: 2, modula: 0, ...PEER_DISTRIBUTIONS };
const HASHES: Record<HashName, number> = {
  default: 0,
  md5: 1,
  crc: 2,
  fnv1_64: 3,
  fnv1a_64: 4,
  fnv1_32: 5,
  fnv1a_32: 6,
  murmur: 8,
  jenkins: 9,
  murmur3: 10,
};

function numberOf(name: string, value: unknown, table: Record<string, number>): number {
  return table[readChoice(name, value, Object.keys(table))]!;
}

function readTls(
  given: unknown,
  source: Settings['source'],
  shareForMs: number,
): TlsSource | undefined {
  const asked = typeof source !== 'function' && source.tls === true;
  // `tls: process.env.CA && { ... }` gives '' for an empty variable.
  const isEmpty = typeof given === 'string' && plainText(given) === '';
  const tls = parseBoolean(isEmpty ? undefined : given) ?? asked;
  if (tls !== false) return tlsOptions().tlsSourceOf(tls, shareForMs);
  if (!asked) return undefined;
  const message = '`servers` asks for TLS with memcacheds://, but tls is false; drop one of them';
  throw new MemcachedError('INVALID_ARGUMENTS', message);
}

function readFamily(given: unknown, source: Settings['source']): number | undefined {
  const family = parseDecimal('family', given);
  if (family === undefined || family === 0) return family;
  if (family !== 4 && family !== 6) throw invalid('family', '4, 6, or 0 for both', family);
  if ('parts' in source && source.parts.some((part) => 'kind' in part && part.kind === 'dns'))
    return family;
  throw invalid('family', 'left out unless `servers` is dns+host', family);
}

/** Takes what the constructor was given, and refuses unknown options. */
export function toOptions(given: unknown = {}): MemcachedOptions {
  if (textOf(given) !== undefined || Array.isArray(given) || typeof given === 'function') {
    return { servers: given as MemcachedOptions['servers'] };
  }
  checkOptions('the options of Memcached', given, KNOWN);
  const options = given as MemcachedOptions;
  for (const hook of ['readThrough', 'onDelete'] as const) {
    if (options[hook] !== undefined) checkFunction(hook, options[hook]);
  }
  return options;
}

/** Checks the options, and fills in their defaults. */
export function settingsOf(options: MemcachedOptions): Settings {
  const { servers = '127.0.0.1:11211' } = options;
  const choice = (name: keyof MemcachedOptions, usual: string, table: object): string =>
    readChoice(name, options[name] === undefined ? usual : options[name], Object.keys(table));
  const protocol = choice('protocol', 'auto', PROTOCOLS);
  const distribution = choice('distribution', 'ketama-weighted', DISTRIBUTIONS);
  refuseIdleHash(distribution, options.hash);
  const { hashNamespace = hashesNamespace(distribution) } = options;
  const { hash = distribution === 'ketama-weighted' ? 'md5' : 'default' } = options;
  const integer = (name: keyof MemcachedOptions, usual: number, min: number, max: number): number =>
    readInteger(name, options[name] === undefined ? usual : options[name], min, max);

  const source = typeof servers === 'function' ? servers : parseServersOption(servers);
  const chosenProtocol = numberOf('protocol', protocol, PROTOCOLS);
  const login = readLogin({ sasl: options.sasl, auth: options.auth, protocol });
  const connectTimeoutMs = integer('connectTimeoutMs', 1000, 1, MAX_DURATION_MS);
  const timeoutMs = integer('timeoutMs', 1000, 1, MAX_DURATION_MS);
  // With no pause at all, a refused port would be tried in a busy loop.
  const retryDelayMs = integer('retryDelayMs', 500, 0, MAX_DURATION_MS) || 1;
  const repair = readBoolean('repair', options.repair);
  const tls = readTls(options.tls, source, connectTimeoutMs);
  const settings: Settings = {
    native: {
      protocol: login ? PROTOCOLS[protocolOf(login)] : chosenProtocol,
      distribution: numberOf('distribution', distribution, DISTRIBUTIONS),
      hash: numberOf('hash', hash, HASHES),
      username: login?.username ?? '',
      password: login?.password ?? '',
      hashNamespace: readBoolean('hashNamespace', hashNamespace),
      failover: readBoolean('failover', options.failover),
      timeoutMs,
      connectTimeoutMs,
      ...(tls && { handshakeMs: connectTimeoutMs }),
      retryDelayMs,
      holdMs: repair ? Math.min(retryDelayMs + connectTimeoutMs + timeoutMs, MAX_DURATION_MS) : 0,
      connections: integer('connections', 4, 1, 64),
      maxReplyBytes: integer('maxReplyBytes', 2 ** 30, 1, 2 ** 30),
    },
    limits: {
      maxPending: integer('maxPending', 250_000, 1, 2 ** 31),
      maxPendingBytes: integer('maxPendingBytes', 256 * 2 ** 20, 1, Number.MAX_SAFE_INTEGER),
    },
    source,
    repair,
    refreshMs: integer('refreshMs', 30_000, 1, MAX_DURATION_MS),
    family: readFamily(options.family, source),
    exchangeMs: Math.min(connectTimeoutMs + timeoutMs, MAX_DURATION_MS),
    distribution,
    login,
    tls,
  };
  if ('servers' in source) checkList(source, settings);
  return settings;
}
