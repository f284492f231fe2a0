import type { MemcachedView } from '../client';
import { checkClient, ownView } from '../client/own-view';
import { Replays } from '../client/replays';
import { MemcachedError } from '../support/errors';
import type { Backend } from './async/backend';
import { TimeLimits } from './async/time-limits';
import { CopyStore } from './stale-store/copy-store';
import { EntryStore } from './entries/entry-store';
import { EntryCodec } from './entries/entry-codec';
import { Flights } from './load/single-flight';
import { lockBackend } from './locks/renewing-lease';
import { Monitor } from './monitor';
import { NearValues } from './near/near-values';
import { configure, type Configuration, type Settings } from './settings';
import { ServerTags } from './tags/server-tags';
import { TagsEverywhere } from './tags/tags-everywhere';
import { Tags } from './tags/tags';
import type { StampedeCacheOptions } from './types';

/** What the reading, loading and writing sides of one cache share. */
export interface CacheContext {
  readonly client: MemcachedView;
  readonly config: Configuration;
  readonly monitor: Monitor;
  readonly codec: EntryCodec;
  readonly entries: EntryStore;
  readonly tags: Tags;
  readonly copies: CopyStore | undefined;
  /** Of the user's own lock. */
  readonly lockBackend: Backend | undefined;
  readonly near: NearValues | undefined;
  readonly flights: Flights;
  readonly replays: Replays;
  readonly limits: TimeLimits;
}

function createTags(
  perServer: boolean | 'write',
  ...parts: ConstructorParameters<typeof Tags>
): Tags {
  if (perServer === 'write') return new TagsEverywhere(...parts).voidServerTags();
  return perServer ? new ServerTags(...parts) : new Tags(...parts);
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
  // A deadline that suits plain reads would turn a healthy server's hits into loads.
  const view = ownView(client, codec.entries).withOptions({ deadlineMs: 0 });
  const entries = new EntryStore(view, monitor);
  const replays = new Replays(view);
  const tags = createTags(config.tagsPerServer, entries, replays, monitor, config.holdOffMs);
  const copies = config.staleStore && new CopyStore(config.staleStore, client, config, monitor);
  return {
    client,
    config,
    monitor,
    codec,
    entries,
    tags,
    copies,
    replays,
    lockBackend: config.lock && lockBackend(config.lock),
    near: config.nearCache && new NearValues(config.nearCache, monitor),
    flights: new Flights(),
    limits: new TimeLimits(),
  };
}

/** How long an entry must outlast the start of a load, to be there for its commit. */
export function fenceMs({ config }: CacheContext, settings: Settings): number {
  return Math.ceil(settings.loadTimeoutMs + config.staleStoreTimeoutMs) + 2000;
}

/** Longer than `fenceMs`, so that a prompt winner need not extend it. */
export function placeholderMs(context: CacheContext, settings: Settings): number {
  return fenceMs(context, settings) + 5000;
}
