import type { MemcachedView } from '../client';
import { checkClient } from '../client/own-view';
import { MemcachedError } from '../support/errors';
import { CopyStore } from './stale-store/copy-store';
import { EntryStore } from './entries/entry-store';
import { EntryCodec } from './entries/entry-codec';
import { Flights } from './load/single-flight';
import { Monitor } from './monitor';
import { configure, type Configuration, type Settings } from './settings';
import type { StampedeCacheOptions } from './types';

/** What the reading, loading and writing sides of one cache share. */
export interface CacheContext {
  readonly client: MemcachedView;
  readonly config: Configuration;
  readonly monitor: Monitor;
  readonly codec: EntryCodec;
  readonly entries: EntryStore;
  readonly copies: CopyStore | undefined;
  readonly flights: Flights;
}

export function createContext(client: MemcachedView, options: StampedeCacheOptions): CacheContext {
  checkClient(client);
  if (client.failover) {
    const message =
      'StampedeCache cannot use a client with failover, since a returning server brings back ' +
      'invalidated entries; give it a client without';
    throw new MemcachedError('INVALID_ARGUMENTS', message);
  }
  const config = configure(options);
  const monitor = new Monitor(config);
  const codec = new EntryCodec(client.codec);
  const entries = new EntryStore(client, codec.entries, monitor);
  const copies = config.staleStore && new CopyStore(config.staleStore, client, config, monitor);
  return { client, config, monitor, codec, entries, copies, flights: new Flights() };
}

/** How long an entry must outlast the start of a load, to be there for its commit. */
export function fenceMs({ config }: CacheContext, settings: Settings): number {
  return Math.ceil(settings.loadTimeoutMs + config.staleStoreTimeoutMs) + 2000;
}

/** Longer than `fenceMs`, so that a prompt winner need not extend it. */
export function placeholderMs(context: CacheContext, settings: Settings): number {
  return fenceMs(context, settings) + 5000;
}
