import { checkFunction, invalid } from '../support/arguments';
import { native } from '../native';
import { resultSlots } from '../native/handle';
import { returnCodeName, returnCodes, type ReturnCode } from '../support/return-codes';
import { checkKey, checkKeys, checkReturnCode } from './inputs';
import { itemOf } from './outputs';
import { readThrough } from './read-through';
import type { Callback, Session } from './session';
import type { FetchOutcome, FetchResultOutcome, GetOutcome, HandleData } from './types';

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

/** Passes results to callbacks until `slot` has no more. Also gives their failing codes, latest last. */
function execute(
  session: Session,
  slot: number,
  callbacks: Callback[],
  context: unknown,
): { end: ReturnCode; rejections: Set<ReturnCode> } {
  const rejections = new Set<ReturnCode>();
  for (;;) {
    const reply = session.usable.fetch(slot);
    if (typeof reply === 'number') return { end: returnCodeName(reply), rejections };
    const result = itemOf(reply);
    for (const callback of callbacks) {
      const returned = session.call(() => callback(result, context, session.owner));
      if (typeof returned !== 'string') continue;
      const rc = checkReturnCode('A string that a callback returns', returned);
      if (!native.failed(returnCodes[rc])) continue;
      rejections.delete(rc);
      rejections.add(rc);
      break;
    }
  }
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
  // As in C, a failing code from a callback does not change the outcome at this stage.
  const { end } = execute(session, resultSlots.early, checked, context);
  return end === 'END' || end === 'NOTFOUND' ? rc : end;
}

export function fetchExecute(session: Session, callbacks: unknown, context: unknown): ReturnCode {
  const checked = checkCallbacks(callbacks);
  const { end, rejections } = execute(session, resultSlots.shared, checked, context);
  if (rejections.size === 0) return end === 'END' ? 'SUCCESS' : end;
  // The library puts only the codes that it calls fatal on record.
  const last = [...rejections].findLast((rc) => native.fatal(returnCodes[rc]));
  if (last !== undefined) session.refuse(last, `A callback returned ${last}`);
  return 'SOME_ERRORS';
}
