import { checkOptions, describe, invalid, isIterable, readInteger } from '../../support/arguments';
import type { Endpoint, ListedServer } from '../../native/client';
import {
  badServer,
  checkHost,
  checkPath,
  DEFAULT_PORT,
  MAX_PORT,
  MAX_WEIGHT,
  nameOf,
  parseAddress,
  refuseCredentials,
  type Address,
} from './address';
import { unpad } from '../../support/padding';
import { refuseStrayWords } from './stray-words';
import { textOf, wordsOf } from './words';

const DISCOVERY = /^(cluster|dns|dnssrv|dnssrvnoa)\+(.*)$/i;

/** A member of a list, before it has an id. */
export interface Server extends Endpoint, Pick<ListedServer, 'dial'> {
  /** The name that gave this address. A certificate may hold it instead. */
  alias?: string | undefined;
}

/** A list as the user gave it. */
export interface ParsedList {
  servers: Server[];
  /** Whether a scheme in it asks for TLS. */
  tls: boolean;
}

/** An entry such as `dns+cache:11211`. */
export interface DiscoveryAddress extends Address {
  kind: 'cluster' | 'dns' | 'dnssrv' | 'dnssrvnoa';
}

/** A `servers` option that names where to find some or all of the servers. */
export interface DiscoveredList {
  parts: (DiscoveryAddress | Server)[];
  tls: boolean;
}

function subjectAt(index: number, all: readonly unknown[]): string {
  return all.length === 1 ? 'The server in `servers`' : `Server ${index + 1} in \`servers\``;
}

/** Objects, and the words of all text. */
function itemsOf(servers: unknown): unknown[] {
  const isList = isIterable(servers) && textOf(servers) === undefined;
  const entries = (isList ? Array.from(servers) : [servers]).map((entry) => {
    const text = textOf(entry);
    return { entry, words: text === undefined ? undefined : wordsOf(text) };
  });
  const items = entries.flatMap(({ entry, words }) => words?.map(({ text }) => text) ?? [entry]);
  if (items.length === 0) throw badServer('`servers`', 'is empty; name at least one server');
  // All words first: a password with a comma in it is split over two.
  items.forEach(
    (item, i) => typeof item === 'string' && refuseCredentials(subjectAt(i, items), item),
  );
  refuseStrayWords(entries.map(({ words }) => words ?? []));
  return items;
}

function parseObject(subject: string, entry: unknown): Address {
  if (typeof entry !== 'object' || entry === null) {
    throw invalid(subject, 'a string, a URL, { host, port } or { path }', entry);
  }
  const { host, port, path, weight = 1, tls } = entry as Record<string, unknown>;
  if (tls !== undefined) {
    throw badServer(subject, 'has `tls`; pass it beside `servers`, as TLS covers them all');
  }
  checkOptions('a server', entry, ['host', 'port', 'path', 'weight']);
  const share = readInteger("A server's weight", weight, 0, MAX_WEIGHT);
  if (path !== undefined) {
    if ((host ?? port) !== undefined)
      throw badServer(subject, 'has a path, and a host or port too');
    const bare = typeof path === 'string' && !path.startsWith('/') ? unpad(path) : path;
    return { host: checkPath(subject, bare), port: 0, weight: share };
  }
  const text = typeof host === 'string' ? unpad(host) : '';
  refuseCredentials(subject, text);
  return {
    host: checkHost(subject, text.replace(/^\[([^\]]*:[^\]:]*)\]$/, '$1'), port !== undefined),
    port: port === undefined ? undefined : readInteger("A server's port", port, 1, MAX_PORT),
    weight: share,
  };
}

function parseItem(subject: string, item: unknown): Address | DiscoveryAddress {
  if (typeof item !== 'string') return parseObject(subject, item);
  const [, kind, rest = ''] = DISCOVERY.exec(item) ?? [];
  if (kind === undefined) return parseAddress(subject, item);
  const after = `The address after ${kind}+ in \`servers\``;
  const address = parseAddress(after, rest);
  if (address.port === 0 || address.weight !== undefined) {
    throw badServer(after, 'must be host or host:port');
  }
  return { ...address, kind: kind.toLowerCase() as DiscoveryAddress['kind'] };
}

function toServer({ host, port = DEFAULT_PORT, weight }: Address): Server {
  // PHP's default weight is 0, which the library takes as 1.
  return { host, port, weight: weight || 1 };
}

/** Reads the `servers` option as it was written: a list, or where to find one. */
export function parseServersOption(given: unknown): ParsedList | DiscoveredList {
  const addresses = itemsOf(given).map((item, i, all) => parseItem(subjectAt(i, all), item));
  const tls = addresses.some((address) => address.tls);
  if (tls && addresses.some((address) => address.tls === false)) {
    throw badServer('`servers`', 'mixes memcacheds:// with memcached://; TLS covers all or none');
  }
  const parts = addresses.map((address) => ('kind' in address ? address : toServer(address)));
  const servers = parts.filter((part): part is Server => !('kind' in part));
  const seen = new Set<string>();
  for (const name of servers.map(nameOf)) {
    if (seen.size === seen.add(name).size) {
      throw badServer('`servers`', `lists ${describe(name)} twice; give it a weight instead`);
    }
  }
  return servers.length === parts.length ? { servers, tls } : { parts, tls };
}

/** Reads a list of servers. */
export function parseServers(given: unknown): ParsedList {
  const list = parseServersOption(given);
  if ('servers' in list) return list;
  throw badServer('`servers`', "asks for discovery, which only the constructor's `servers` can");
}
