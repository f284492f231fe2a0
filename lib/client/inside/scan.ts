import type { Entry } from '../../pool/inside/entry';
import { invalid } from '../../support/arguments';
import { rejectLater } from '../../support/timers';
import { signalOf } from '../arguments/call-options';
import type { Scope } from '../scope';
import type { ItemInfo, ScanOptions } from './types';

export function infoOf(key: string, { server, bytes, expiresMs, lastUsedMs }: Entry): ItemInfo {
  const expiresAt = expiresMs === 0 ? undefined : new Date(expiresMs);
  return { key, server, bytes, expiresAt, lastUsedAt: new Date(lastUsedMs) };
}

/** The entries under the view's namespace, many at a time. Each array is from one server. */
export async function* listEntries(
  { core, namespace }: Scope,
  options: ScanOptions | undefined,
  passOver?: (error: unknown) => void,
): AsyncGenerator<Entry[], void> {
  core.checkOpen();
  const signal = signalOf(options, ['prefix', 'signal']);
  const { prefix = '' } = options ?? {};
  if (typeof prefix !== 'string') throw invalid('prefix', 'a string', prefix);
  await core.ready(signal);
  core.checkOpen();
  for await (const entries of core.pool.inspector.list(namespace + prefix, signal, passOver)) {
    // An item that is named as the namespace itself has no key in it.
    yield entries.filter(({ name }) => name.length > namespace.length);
  }
}

/** Yields the items under the view's namespace. */
export async function* scan(
  scope: Scope,
  options: ScanOptions | undefined,
): AsyncGenerator<ItemInfo, void, undefined> {
  scope.totals.calls++;
  try {
    for await (const entries of listEntries(scope, options)) {
      for (const entry of entries) {
        if (options?.signal?.aborted) throw options.signal.reason;
        scope.core.checkOpen();
        yield infoOf(entry.name.slice(scope.namespace.length), entry);
      }
    }
  } catch (error) {
    scope.totals.errors++;
    await rejectLater(error);
  }
}
