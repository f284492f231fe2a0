import { promises as dns, type LookupAddress } from 'node:dns';
import { onAbort } from '../../../support/aborts';
import { MemcachedError } from '../../../support/errors';
import { clearTimeout, setTimeout } from '../../../support/timers';
import { countdown } from '../../countdown';
import { isHost, nameOf } from '../address';
import type { Server } from '../parse';
import type { Finder } from '.';

/** Padded numbers sort as numbers, so that cache-2 comes before cache-10 in every locale. */
function naturalKey(name: string): string {
  return name.replace(/\d+/g, (digits) => digits.padStart(64, '0'));
}

/** Resolvers shuffle their answers, and all processes must build the same list. */
function inNaturalOrder<T>(items: readonly T[], textOf: (item: T) => string): T[] {
  const byKey = new Map(items.map((item) => [`${naturalKey(textOf(item))} ${textOf(item)}`, item]));
  return [...byKey.keys()].sort().map((key) => byKey.get(key)!);
}

/**
 * `dns+`: every address of a name, from the system's resolver. Without a `family` it lists both,
 * since to drop one would move the keys of lists that are in use.
 */
export function addressSource(name: string, port: number, family: number | undefined): Finder {
  let lookup: Promise<LookupAddress[]> | undefined;
  let mayWarn = family === undefined;
  return async (_, warn) => {
    // A lookup cannot be cancelled, so a silent resolver would fill Node's thread pool with them.
    lookup ??= dns.lookup(name, { all: true, family }).finally(() => (lookup = undefined));
    const found = await lookup;
    if (mayWarn && new Set(found.map((each) => each.family)).size > 1) {
      mayWarn = false;
      const message = `${name} has IPv4 and IPv6 addresses, so dns+ lists a machine with both as two servers. Set \`family\` to 4 or 6 in every process, which moves keys, or to 0 to keep both`;
      warn(new MemcachedError('INVALID_ARGUMENTS', message));
    }
    const servers = found.map(({ address }) => ({ host: address, port, weight: 1, alias: name }));
    return inNaturalOrder(servers, nameOf);
  };
}

/** One address of `name`: the `last` one if it still holds, or if the resolver has no verdict. */
async function addressOf(
  resolver: dns.Resolver,
  name: string,
  last: string | undefined,
): Promise<string | undefined> {
  const hasNone = (error: unknown): boolean =>
    ['ENODATA', 'ENOTFOUND'].includes((error as NodeJS.ErrnoException).code ?? '');
  try {
    const found = await resolver.resolve4(name).catch((error: NodeJS.ErrnoException) => {
      if (error.code === 'ENODATA') return resolver.resolve6(name);
      throw error;
    });
    return last !== undefined && found.includes(last) ? last : inNaturalOrder(found, String)[0];
  } catch (error) {
    return hasNone(error) ? undefined : last;
  }
}

/**
 * `dnssrv+` and `dnssrvnoa+`: the targets of SRV records. With `addressLimitMs` it finds their
 * addresses too. A target without one stays listed, and is resolved when it is dialled.
 */
export function srvSource(
  name: string,
  port: number | undefined,
  addressLimitMs: number | undefined,
): Finder {
  let addresses = new Map<string, string | undefined>();
  return async (signal) => {
    // One of our own can be cancelled. It asks where `dns.setServers` has said to.
    const resolver = new dns.Resolver({ timeout: 500 });
    resolver.setServers(dns.getServers());
    onAbort(signal, () => resolver.cancel());

    const records = await resolver.resolveSrv(name);
    const found = records.map((record): Server => {
      const host = record.name.replace(/\.$/, '').toLowerCase();
      return { host, port: port ?? record.port, weight: 1 };
    });
    // The target '.' says that there is no such service.
    const servers = inNaturalOrder(
      found.filter(({ host }) => host !== ''),
      nameOf,
    );
    if (servers.some((server) => !isHost(server.host) || server.port === 0)) {
      throw new Error('An SRV record has no valid target or port');
    }
    if (addressLimitMs === undefined) return servers;

    const timer = countdown(setTimeout, addressLimitMs, () => resolver.cancel());
    const lookups = [...new Set(servers.map(({ host }) => host))].map(
      async (host) => [host, await addressOf(resolver, host, addresses.get(host))] as const,
    );
    addresses = new Map(await Promise.all(lookups));
    clearTimeout(timer);
    return servers.map((server) => {
      const host = addresses.get(server.host);
      return host === undefined ? server : { ...server, dial: { host, port: server.port } };
    });
  };
}
