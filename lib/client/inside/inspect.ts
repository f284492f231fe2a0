import { lateReply } from '../../pool/failures';
import type { Entry } from '../../pool/inside/entry';
import { Op } from '../../store/command';
import { clearTimeout, setImmediate, setTimeout } from '../../support/timers';
import { signalOf } from '../arguments/call-options';
import { countFailure } from '../observe/totals';
import type { Scope } from '../scope';
import type { CallOptions } from '../types';
import { infoOf } from './scan';
import type { ItemInfo } from './types';

/** What the key's server says of its item, within the view's deadline. Throws for a bad key. */
export function findEntry(
  scope: Scope,
  key: string,
  withFlags: boolean,
  signal?: AbortSignal,
): Promise<Entry | undefined> {
  const { core, deadlineMs } = scope;
  const { name } = scope.command(Op.get, key);
  let server = '';
  const found = new Promise<Entry | undefined>((resolve, reject) => {
    // A turn later, so that a reply that has arrived wins.
    const late = (): void => setImmediate(reject, lateReply(server, deadlineMs).errorFor(key));
    const timer = deadlineMs > 0 ? setTimeout(late, deadlineMs) : undefined;
    core
      .ready(signal)
      .then(() => core.pool.inspector.describe((server = scope.serverFor(key)), name, withFlags))
      .finally(() => clearTimeout(timer))
      .then(resolve, reject);
  });
  return core.lifecycle.track(found, signal);
}

export function inspect(
  scope: Scope,
  options: CallOptions | undefined,
  key: string,
): Promise<ItemInfo | undefined> {
  const info = findEntry(scope, key, false, signalOf(options)).then(
    (entry) => entry && infoOf(key, entry),
  );
  return countFailure(scope, info);
}
