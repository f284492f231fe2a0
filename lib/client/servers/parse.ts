import { isIPv6 } from 'node:net';
import { checkInteger, checkOptions, describe, invalid } from '../../arguments';
import { MemcachedError } from '../../errors';
import type { Endpoint } from '../../native/client';

const DEFAULT_PORT = 11211;
const MAX_WEIGHT = 2 ** 32 - 1;
const MAX_PATH_BYTES = 107;
const HOST_NAME = /^\w[\w.-]{0,252}$/;
const ADDRESS = /^(?:\[([^\]]+)\]|([^:]+))(?::(\d{1,10})(?::(\d{1,10}))?)?$/;
const FORMS = 'host, host:port, host:port:weight, [::1]:port, memcached://host:port or /a/socket';

/** libmemcached has no TLS, and ignoring a request for it would send secrets in the clear. */
export function tlsRefusal(): MemcachedError {
  return new MemcachedError(
    'INVALID_ARGUMENTS',
    'TLS is not supported: connect through a local TLS proxy, such as stunnel or Envoy',
  );
}

/** How errors, events and `serverFor` name a server. */
export function nameOf({ host, port }: Endpoint): string {
  if (host.startsWith('/')) return host;
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

// PHP's default weight is 0, which the library takes as 1.
function weightOf(weight: unknown = 1): number {
  return checkInteger("A server's weight", weight, 0, MAX_WEIGHT) || 1;
}

function refuseCredentials(text: unknown): void {
  if (typeof text === 'string' && text.includes('@')) {
    const message = 'A server in `servers` must not hold credentials; pass them as `sasl`';
    throw new MemcachedError('INVALID_ARGUMENTS', message);
  }
}

function tcp(host: unknown, port: unknown = DEFAULT_PORT, weight?: unknown): Endpoint {
  refuseCredentials(host);
  const bare = typeof host === 'string' ? host.replace(/^\[(.*:.*)\]$/, '$1') : '';
  if (!HOST_NAME.test(bare) && !(bare.length < 100 && isIPv6(bare))) {
    throw invalid("A server's host", 'a host name or an IP address', host);
  }
  return {
    host: bare,
    port: checkInteger("A server's port", port, 1, 65535),
    weight: weightOf(weight),
  };
}

function socket(path: unknown, weight?: unknown): Endpoint {
  const fits = typeof path === 'string' && Buffer.byteLength(path) <= MAX_PATH_BYTES;
  if (!fits || !path.startsWith('/') || path.includes('\0')) {
    throw invalid("A server's socket", `an absolute path of at most ${MAX_PATH_BYTES} bytes`, path);
  }
  return { host: path, port: 0, weight: weightOf(weight) };
}

function parseWord(word: string): Endpoint {
  if (word.startsWith('/')) return socket(word);
  const address = word.replace(/^memcached:\/\/(.*?)\/?$/i, '$1');
  const [, bracketed, plain, port, weight] = ADDRESS.exec(address) ?? [];
  if (bracketed === undefined ? !HOST_NAME.test(plain ?? '') : !isIPv6(bracketed)) {
    throw invalid('A server in `servers`', FORMS, word);
  }
  return tcp(bracketed ?? plain, Number(port ?? DEFAULT_PORT), Number(weight ?? 1));
}

function parseEntry(entry: unknown): Endpoint[] {
  if (typeof entry === 'string') {
    if (/memcacheds:/i.test(entry)) throw tlsRefusal();
    const words = entry.split(/[\s,]+/).filter(Boolean);
    // All words first: a password with a comma in it is split over two.
    for (const word of words) if (!word.startsWith('/')) refuseCredentials(word);
    if (words.length === 0) throw invalid('A server in `servers`', FORMS, entry);
    return words.map(parseWord);
  }
  if (typeof entry !== 'object' || entry === null) {
    throw invalid('A server in `servers`', 'a string, { host, port } or { path }', entry);
  }
  if ('tls' in entry) throw tlsRefusal();
  const { host, port, path, weight } = entry as Record<string, unknown>;
  checkOptions(
    'a server',
    entry,
    'path' in entry ? ['path', 'weight'] : ['host', 'port', 'weight'],
  );
  return ['path' in entry ? socket(path, weight) : tcp(host, port, weight)];
}

/** Reads the `servers` option. */
export function parseServers(servers: unknown): Endpoint[] {
  const entries: unknown[] = Array.isArray(servers) ? Array.from(servers) : [servers];
  const endpoints = entries.flatMap(parseEntry);
  if (endpoints.length === 0) {
    throw new MemcachedError('INVALID_ARGUMENTS', '`servers` is empty; name at least one server');
  }
  const seen = new Set<string>();
  for (const name of endpoints.map(nameOf)) {
    if (seen.size === seen.add(name).size) {
      const message = `\`servers\` lists ${describe(name)} twice; give it a weight instead`;
      throw new MemcachedError('INVALID_ARGUMENTS', message);
    }
  }
  return endpoints;
}
