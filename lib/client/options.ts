import {
  checkChoice,
  checkFunction,
  checkInteger,
  checkOptions,
  invalid,
  MAX_DURATION_MS,
} from '../arguments';
import { MemcachedError } from '../errors';
import type { Endpoint, NativeSettings } from '../native/client';
import { parseServers, tlsRefusal } from './servers/parse';
import type { HashName, MemcachedOptions } from './types';

const KNOWN: readonly (keyof MemcachedOptions)[] = [
  'servers',
  'namespace',
  'hashNamespace',
  'protocol',
  'distribution',
  'hash',
  'codec',
  'sasl',
  'timeoutMs',
  'connectTimeoutMs',
  'retryDelayMs',
  'failover',
  'connections',
  'maxPending',
  'maxPendingBytes',
  'readThrough',
  'onDelete',
];

// Each with its number in C. The golden placements in the tests tie the two.
const PROTOCOLS = { auto: 0, text: 1, binary: 2 };
const DISTRIBUTIONS = { 'ketama-weighted': 5, ketama: 2, modula: 0 };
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

/** One more aborts the process inside libmemcached. */
const MAX_KETAMA_SERVERS = 100;
const MAX_SERVERS = 4096;
const MAX_CREDENTIAL_BYTES = 4096;

/** How much may wait at once. */
export interface Limits {
  maxPending: number;
  maxPendingBytes: number;
}

function numberOf(name: string, value: unknown, table: Record<string, number>): number {
  return table[checkChoice(name, value, Object.keys(table))]!;
}

function checkBoolean(name: string, value: unknown = false): boolean {
  return checkChoice(name, value, [true, false]);
}

function placement(
  servers: Endpoint[],
  { distribution = 'ketama-weighted', hash }: MemcachedOptions,
): Pick<NativeSettings, 'distribution' | 'hash'> {
  const chosen = numberOf('distribution', distribution, DISTRIBUTIONS);
  const most = distribution === 'modula' ? MAX_SERVERS : MAX_KETAMA_SERVERS;
  if (servers.length > most) {
    const remedy = most < MAX_SERVERS ? "; use distribution 'modula' or a proxy" : '';
    const message = `${distribution} takes at most ${most} servers, not ${servers.length}${remedy}`;
    throw new MemcachedError('INVALID_ARGUMENTS', message);
  }
  // libmemcached turns a plain ring into a weighted one, with the same hash, at any weight above 1.
  const weighted = distribution === 'ketama' && servers.some(({ weight }) => weight > 1);
  if (hash === undefined) hash = distribution === 'ketama-weighted' ? 'md5' : 'default';
  return {
    distribution: weighted ? DISTRIBUTIONS['ketama-weighted'] : chosen,
    hash: numberOf('hash', hash, HASHES),
  };
}

// These errors show no part of the option, since any part may be the password.
function credentials(sasl: unknown): Pick<NativeSettings, 'username' | 'password'> {
  if (sasl === undefined) return { username: '', password: '' };
  const { username, password, ...others } = Object(sasl) as Record<string, unknown>;
  const isText = (part: unknown): part is string =>
    typeof part === 'string' &&
    /^[^\0]+$/.test(part) &&
    Buffer.byteLength(part) <= MAX_CREDENTIAL_BYTES;
  if (isText(username) && isText(password) && Object.keys(others).length === 0) {
    return { username, password };
  }
  throw new MemcachedError(
    'INVALID_ARGUMENTS',
    `sasl must be { username, password }, each a string of 1 to ${MAX_CREDENTIAL_BYTES} bytes without NUL`,
  );
}

/** Takes what the constructor was given, and refuses unknown options. */
export function toOptions(given: unknown = {}): MemcachedOptions {
  if (typeof given === 'string' || Array.isArray(given)) return { servers: given };
  if (typeof given === 'object' && given !== null && 'tls' in given) throw tlsRefusal();
  checkOptions('the options of Memcached', given, KNOWN);
  const options = given as MemcachedOptions;
  for (const hook of ['readThrough', 'onDelete'] as const) {
    if (options[hook] !== undefined) checkFunction(hook, options[hook]);
  }
  return options;
}

/** Checks the options that the addon takes, and fills in their defaults. */
export function nativeSettings(options: MemcachedOptions): NativeSettings {
  const { servers: entries = '127.0.0.1:11211', protocol = 'auto', sasl } = options;
  const { timeoutMs = 1000, connectTimeoutMs = 1000, retryDelayMs = 500 } = options;
  const { connections = 4 } = options;
  const servers = parseServers(entries);
  const chosen = numberOf('protocol', protocol, PROTOCOLS);
  if (sasl !== undefined && protocol === 'text') {
    throw invalid('With sasl, protocol', "'auto' or 'binary'", protocol);
  }
  if (sasl !== undefined && servers.some(({ port }) => port === 0)) {
    const message = 'sasl needs TCP: libmemcached skips authentication over a Unix socket';
    throw new MemcachedError('INVALID_ARGUMENTS', message);
  }
  return {
    servers,
    protocol: sasl === undefined ? chosen : PROTOCOLS.binary,
    ...placement(servers, options),
    ...credentials(sasl),
    hashNamespace: checkBoolean('hashNamespace', options.hashNamespace),
    failover: checkBoolean('failover', options.failover),
    timeoutMs: checkInteger('timeoutMs', timeoutMs, 1, MAX_DURATION_MS),
    connectTimeoutMs: checkInteger('connectTimeoutMs', connectTimeoutMs, 1, MAX_DURATION_MS),
    // With no pause at all, a refused port would be tried in a busy loop.
    retryDelayMs: checkInteger('retryDelayMs', retryDelayMs, 0, MAX_DURATION_MS) || 1,
    connections: checkInteger('connections', connections, 1, 64),
  };
}

/** Checks the limits, and fills in their defaults. */
export function limitsOf(options: MemcachedOptions): Limits {
  const { maxPending = 250_000, maxPendingBytes = 256 * 2 ** 20 } = options;
  return {
    maxPending: checkInteger('maxPending', maxPending, 1, 2 ** 31),
    maxPendingBytes: checkInteger('maxPendingBytes', maxPendingBytes, 1, Number.MAX_SAFE_INTEGER),
  };
}
