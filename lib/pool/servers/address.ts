import { isIPv6 } from 'node:net';
import { MemcachedError } from '../../support/errors';
import type { Endpoint } from '../../native/client';

export const DEFAULT_PORT = 11211;
export const MAX_PORT = 65_535;
export const MAX_WEIGHT = 2 ** 32 - 1;
const MAX_PATH_BYTES = 107;
const HOST_NAME = /^\w[\w.-]{0,252}$/;
const FORMS = 'host, host:port, host:port:weight, [::1]:port, memcached://host:port or /a/socket';

/** Whether each scheme asks for TLS. Other clients and hosting services write most of them. */
const SCHEMES = new Map([
  ...['memcached', 'memcache', 'tcp'].map((name) => [name, false] as const),
  ...['memcacheds', 'memcaches', 'tls', 'ssl'].map((name) => [name, true] as const),
]);

/** One server as it was written. */
export interface Address {
  host: string;
  port?: number | undefined;
  weight?: number | undefined;
  /** What its scheme says, if it has one. */
  tls?: boolean | undefined;
}

/** The error for a bad server. It never quotes the text, any part of which may be a password. */
export function badServer(subject: string, problem: string): MemcachedError {
  return new MemcachedError('INVALID_ARGUMENTS', `${subject} ${problem}`);
}

/** How errors, events and `serverFor` name a server. */
export function nameOf({ host, port }: Pick<Endpoint, 'host' | 'port'>): string {
  if (host.startsWith('/')) return host;
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

/** Whether it is a host name or an IP address. */
export function isHost(text: string): boolean {
  return HOST_NAME.test(text) || (text.length < 100 && isIPv6(text));
}

/** Refuses what a URL would take for a user and a password. */
export function refuseCredentials(subject: string, text: string): void {
  if (!text.includes('@') || /^(?:unix:|\/)/i.test(text)) return;
  throw badServer(subject, 'must not hold credentials; pass them as `sasl` or `auth`');
}

/** Refuses anything but a host. A number with no port beside it is a port that lost its host. */
export function checkHost(subject: string, host: string, hasPort: boolean): string {
  if (!hasPort && /^\d{1,5}$/.test(host)) {
    throw badServer(subject, 'looks like a port; write host:port, such as localhost:11211');
  }
  if (isHost(host)) return host;
  throw badServer(subject, `has no valid host name or IP address; write ${FORMS}`);
}

/** Refuses anything but a path that fits a socket's address. */
export function checkPath(subject: string, path: unknown): string {
  const fits = typeof path === 'string' && Buffer.byteLength(path) <= MAX_PATH_BYTES;
  // A `/` between servers, or the `//` of a comment, names no file.
  if (fits && /^\/[^\0]*[^\0/]$/.test(path)) return path;
  throw badServer(subject, `needs an absolute socket path of at most ${MAX_PATH_BYTES} bytes`);
}

function numberIn(subject: string, name: string, text: string, min: number, max: number): number {
  if (/^\d{1,10}$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
  throw badServer(subject, `has a ${name} that is not a whole number from ${min} to ${max}`);
}

/** Gives the host, and then what follows it between colons. */
function splitAtColons(subject: string, text: string): string[] {
  const [, bracketed = '', rest = ''] = /^\[([^\]]*)\]((?::.*)?)$/.exec(text) ?? [];
  if (isIPv6(bracketed)) return [bracketed, ...rest.split(':').slice(1)];
  const [, head = '', last = ''] = /^(.*):(\d{4,5})$/.exec(text) ?? [];
  if (!isIPv6(head)) return isIPv6(text) ? [text] : text.split(':');
  if (!isIPv6(text)) return [head, last];
  throw badServer(subject, 'may or may not end in a port; put the IPv6 address in [brackets]');
}

function parseSocket(subject: string, text: string): Address {
  // PHP and libmemcached write a socket's port as 0, and then its weight.
  const [, path, weight = '1'] = /^([^]*?)(?::0(?::(\d+))?)?$/.exec(text)!;
  return {
    host: checkPath(subject, path),
    port: 0,
    weight: numberIn(subject, 'weight', weight, 0, MAX_WEIGHT),
  };
}

function decodePath(path: string): string {
  try {
    return decodeURIComponent(path);
  } catch {
    return path;
  }
}

/** Reads one word of a list. `subject` says which, for errors. */
export function parseAddress(subject: string, word: string): Address {
  if (/\?.*=/.test(word.slice(0, 1024))) {
    throw badServer(
      subject,
      'must not have a query; pass options and credentials beside `servers`',
    );
  }
  if (word.startsWith('/')) return parseSocket(subject, word);
  const [, path] = /^unix:(?:\/\/)?(\.*\/.*)$/i.exec(word) ?? [];
  if (path !== undefined) return parseSocket(subject, decodePath(path));

  const [, scheme, rest = word] = /^([a-z][a-z\d+.-]*):\/\/(.*)$/i.exec(word) ?? [];
  const tls = scheme === undefined ? undefined : SCHEMES.get(scheme.toLowerCase());
  if (scheme !== undefined && tls === undefined) {
    throw badServer(subject, 'has a scheme other than memcached://, memcacheds:// or unix:///');
  }
  if (tls === false && /^\/./.test(rest)) return parseSocket(subject, decodePath(rest));

  // python-memcached writes inet:host:port.
  const address = rest.replace(/^inet6?:(?!\d+(?::\d+)?$)/i, '').replace(/\/$/, '');
  if (address.includes('/')) throw badServer(subject, `must not have a path; write ${FORMS}`);
  const [host = '', port, weight, ...more] = splitAtColons(subject, address);
  if (more.length > 0) throw badServer(subject, `has too many colons; write ${FORMS}`);
  return {
    host: checkHost(subject, host, port !== undefined),
    port: port === undefined ? undefined : numberIn(subject, 'port', port, 1, MAX_PORT),
    weight: weight === undefined ? undefined : numberIn(subject, 'weight', weight, 0, MAX_WEIGHT),
    tls,
  };
}
