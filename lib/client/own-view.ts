import type { Codec } from '../codecs/codec';
import { MemcachedError } from '../support/errors';
import type { MemcachedView } from './view';

/** Refuses anything but a client or a view. Not by `instanceof`: it may be another copy's. */
export function checkClient(client: unknown): void {
  if (typeof (client as Partial<MemcachedView> | null)?.withoutHooks === 'function') return;
  // Not `invalid`: a connection string given by mistake may hold a password.
  const message = 'client must be a Memcached client or a view of one: new Memcached(servers)';
  throw new MemcachedError('INVALID_ARGUMENTS', message);
}

/** The view for a cache, lock or adapter, whose records ignore its client's codec, hooks and near cache. */
export function ownView(client: MemcachedView, codec: Codec): MemcachedView {
  checkClient(client);
  return client.withoutHooks().withCodec(codec).withOptions({ nearCache: false });
}
