import { checkFunction, invalid } from '../arguments';
import { resultSlots } from '../native/handle';
import { returnCodeName, type ReturnCode } from '../return-codes';
import { checkKey, checkKeys, checkReturnCode } from './inputs';
import { itemOf } from './outputs';
import { readThrough } from './read-through';
import type { Callback, Session } from './session';
import type { FetchOutcome, FetchResultOutcome, GetOutcome, HandleData } from './types';

/** The codes for which C's `memcached_failed` is false. */
const NOT_FAILED: ReadonlySet<ReturnCode> = new Set([
  'AUTH_CONTINUE',
  'BUFFERED',
  'DELETED',
  'END',
  'ITEM',
  'STAT',
  'STORED',
  'SUCCESS',
  'VALUE',
] as const);

function checkCallbacks(callbacks: unknown): Callback[] {
  if (!Array.isArray(callbacks)) throw invalid('callbacks', 'an array of functions', callbacks);
  const copy = Array.from(callbacks as Callback[]);
  for (const callback of copy) checkFunction('Each callback', callback);
  return copy;
}

export function get(session: Session, group: HandleData | undefined, key: HandleData): GetOutcome {
  const reply = session.usable.get(group, checkKey(key));
  if (typeof reply !== 'number') return { rc: 'SUCCESS', value: reply[0], flags: reply[1] };
  const load = session.callbacks.GET_FAILURE;
  if (load !== undefined && session.usable.takeTriggered()) return readThrough(session, load, key);
  return { rc: returnCodeName(reply) };
}

export function mget(
  session: Session,
  group: HandleData | undefined,
  keys: unknown,
  execute: boolean,
): ReturnCode {
  const checked = checkKeys(keys);
  return returnCodeName(session.usable.mget(group, checked, execute));
}

export function fetch(session: Session): FetchOutcome {
  const reply = session.usable.fetch(resultSlots.shared);
  if (typeof reply === 'number') return { rc: returnCodeName(reply) };
  const { key, value, flags } = itemOf(reply);
  return { rc: 'SUCCESS', key, value, flags };
}

export function fetchResult(session: Session): FetchResultOutcome {
  const reply = session.usable.fetch(resultSlots.callers);
  if (typeof reply === 'number') return { rc: returnCodeName(reply) };
  return { rc: 'SUCCESS', result: itemOf(reply) };
}

/** Passes results to callbacks until `slot` has no more. `rejected` is their last failing code. */
function execute(
  session: Session,
  slot: number,
  callbacks: Callback[],
  context: unknown,
  more = () => true,
): { end: ReturnCode; rejected?: ReturnCode } {
  let rejected: ReturnCode | undefined;
  while (more()) {
    const reply = session.usable.fetch(slot);
    if (typeof reply === 'number') return { end: returnCodeName(reply), rejected };
    const result = itemOf(reply);
    for (const callback of callbacks) {
      const returned = session.call(() => callback(result, context, session.owner));
      if (typeof returned !== 'string') continue;
      const rc = checkReturnCode('A string that a callback returns', returned);
      if (NOT_FAILED.has(rc)) continue;
      rejected = rc;
      break;
    }
  }
  return { end: 'END', rejected };
}

export function mgetExecute(
  session: Session,
  group: HandleData | undefined,
  keys: unknown,
  callbacks: unknown,
  context: unknown,
): ReturnCode {
  const checked = checkCallbacks(callbacks);
  const rc = mget(session, group, keys, true);
  const { end } = execute(session, resultSlots.shared, checked, context, () =>
    session.usable.hasUnsentKeys(),
  );
  return end === 'END' || end === 'NOTFOUND' ? rc : end;
}

export function fetchExecute(session: Session, callbacks: unknown, context: unknown): ReturnCode {
  const { end, rejected } = execute(
    session,
    resultSlots.shared,
    checkCallbacks(callbacks),
    context,
  );
  if (rejected === undefined) return end === 'END' ? 'SUCCESS' : end;
  session.refuse(rejected, `A callback returned ${rejected}`);
  return 'SOME_ERRORS';
}
