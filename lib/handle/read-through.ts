import { invalid } from '../support/arguments';
import { storeVerbs } from '../native/handle';
import { returnCodeName, type ReturnCode } from '../support/return-codes';
import { checkData, checkReturnCode, checkUint32 } from './inputs';
import { behaviors } from './names';
import { keyOf } from './outputs';
import type { Callback, Session } from './session';
import type { GetOutcome, HandleData, LoadedItem } from './types';

const BUFFER_REQUESTS = behaviors.indexOf('BUFFER_REQUESTS');

/** Returns `undefined` for a miss. */
function checkLoaded(
  loaded: unknown,
): { rc: ReturnCode; value: Buffer; flags: number } | undefined {
  if (loaded === undefined || loaded === null) return undefined;
  if (typeof loaded !== 'object' || 'then' in loaded) {
    throw invalid(
      'What GET_FAILURE returns',
      '{ value, flags?, rc? } or undefined, never a promise',
      loaded,
    );
  }
  const { value, flags = 0, rc = 'SUCCESS' } = loaded as LoadedItem;
  if (checkReturnCode('The rc from GET_FAILURE', rc) !== 'SUCCESS' && rc !== 'BUFFERED')
    return undefined;
  return {
    rc,
    value: Buffer.from(checkData('The value from GET_FAILURE', value)),
    flags: checkUint32('The flags from GET_FAILURE', flags),
  };
}

/**
 * What `memcached_get` does after a miss: a plain set with no expiration, placed by the key even
 * under a group key. It is done here because the library aborts when that set fails.
 */
export function readThrough(session: Session, load: Callback, key: HandleData): GetOutcome {
  const ownKey = typeof key === 'string' ? key : Buffer.from(key);
  const loaded = session.call(() => checkLoaded(load(keyOf(key), session.owner)));
  if (loaded === undefined) return { rc: 'NOTFOUND' };
  const { value, flags } = loaded;
  const handle = session.usable;
  const switching = loaded.rc === 'BUFFERED' && handle.behaviorGet(BUFFER_REQUESTS) === 0;
  if (switching) handle.behaviorSet(BUFFER_REQUESTS, 1);
  const code = handle.store(storeVerbs.set, undefined, ownKey, value, 0, flags, 0n);
  if (switching) handle.behaviorSet(BUFFER_REQUESTS, 0);
  return { rc: returnCodeName(code), value, flags };
}
