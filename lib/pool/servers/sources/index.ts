import type { ServersFunction } from '../types';
import type { Settings } from '../../settings';
import { DEFAULT_PORT, nameOf } from '../address';
import { parseServers, type DiscoveryAddress, type ParsedList, type Server } from '../parse';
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

/** The source that the `servers` option names. */
export function sourceOf(given: DiscoveryAddress | ServersFunction, settings: Settings): Source {
  if (typeof given === 'function') {
    return {
      name: 'the `servers` function',
      limitMs: Math.max(settings.exchangeMs, MIN_FUNCTION_MS),
      find: async (signal) => parseServers(await given({ signal })),
    };
  }
  const { kind, host, port } = given;
  const find = finderOf(given, settings);
  return {
    name: `${kind}+${port === undefined ? host : nameOf({ host, port })}`,
    limitMs: settings.exchangeMs,
    async find(signal, warn) {
      const servers = await find(signal, warn);
      if (servers.length === 0) throw new Error('The answer is empty');
      return { servers, tls: false };
    },
  };
}
