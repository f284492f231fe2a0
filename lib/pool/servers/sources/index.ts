import type { ServersFunction } from '../types';
import type { Settings } from '../../settings';
import { DEFAULT_PORT, nameOf } from '../address';
import {
  parseServers,
  type DiscoveredList,
  type DiscoveryAddress,
  type ParsedList,
  type Server,
} from '../parse';
import { clusterSource } from './cluster';
import { addressSource, srvSource } from './dns';

/** A registry's API is slower than a cache, so the client's short timeouts do not fit it. */
const MIN_FUNCTION_MS = 5000;

type Warn = (error: Error) => void;

/** Where a changing list comes from. */
export interface Source {
  /** For messages. */
  name: string;
  /** How long one attempt may take. */
  limitMs: number;
  find(signal: AbortSignal, warn: Warn): Promise<ParsedList>;
}

/** Asks for the servers once. */
export type Finder = (signal: AbortSignal, warn: Warn) => Promise<Server[]>;

function finderOf(address: DiscoveryAddress, settings: Settings): Finder {
  const { kind, host, port } = address;
  if (kind === 'cluster') return clusterSource({ host, port: port ?? DEFAULT_PORT }, settings);
  if (kind === 'dns') return addressSource(host, port ?? DEFAULT_PORT, settings.family);
  return srvSource(host, port, kind === 'dnssrv' ? settings.native.connectTimeoutMs : undefined);
}

function labelOf({ kind, host, port }: DiscoveryAddress): string {
  return `${kind}+${port === undefined ? host : nameOf({ host, port })}`;
}

/** In the order written, each server once. It fails if any part does, since less would move keys. */
function joined(parts: DiscoveredList['parts'], settings: Settings): Finder {
  const finders = parts.map((part): Finder => {
    if (!('kind' in part)) return () => Promise.resolve([part]);
    const find = finderOf(part, settings);
    return async (signal, warn) => {
      const servers = await find(signal, warn);
      if (servers.length > 0) return servers;
      throw new Error(`The answer${parts.length > 1 ? ` of ${labelOf(part)}` : ''} is empty`);
    };
  });
  if (finders.length === 1) return finders[0]!;
  return async (signal, warn) => {
    const answers = finders.map((find) => find(signal, warn));
    // The attempt's time limit ends with it, so no part may be left running.
    await Promise.allSettled(answers);
    const seen = new Set<string>();
    return (await Promise.all(answers))
      .flat()
      .filter((each) => seen.size < seen.add(nameOf(each)).size);
  };
}

/** The source that the `servers` option names. */
export function sourceOf(given: DiscoveredList | ServersFunction, settings: Settings): Source {
  if (typeof given === 'function') {
    return {
      name: 'the `servers` function',
      limitMs: Math.max(settings.exchangeMs, MIN_FUNCTION_MS),
      find: async (signal) => parseServers(await given({ signal })),
    };
  }
  const find = joined(given.parts, settings);
  return {
    name: given.parts.flatMap((part) => ('kind' in part ? [labelOf(part)] : [])).join(', '),
    limitMs: settings.exchangeMs,
    find: async (signal, warn) => ({ servers: await find(signal, warn), tls: false }),
  };
}
