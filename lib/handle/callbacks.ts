// The caller's functions: those that a handle keeps by name, and those that receive results.
import { checkChoice, checkFunction, invalid } from '../support/arguments';
import { native } from '../native';
import { returnCodeName, returnCodes, type ReturnCode } from '../support/return-codes';
import { checkKey, checkReturnCode } from './inputs';
import { functionCallbacks } from './names';
import { itemOf, keyOf } from './outputs';
import type { Callback, Session } from './session';
import type { CallbackOutcome } from './types';

type FunctionName = keyof typeof functionCallbacks;

const allocators = ['MALLOC_FUNCTION', 'REALLOC_FUNCTION', 'FREE_FUNCTION'];
const callbackNames = [
  'NAMESPACE',
  'PREFIX_KEY',
  'USER_DATA',
  ...Object.keys(functionCallbacks),
  ...allocators,
];

export function setCallback(session: Session, name: string, data: unknown): ReturnCode {
  const handle = session.usable;
  checkChoice('name', name, callbackNames);
  if (allocators.includes(name)) return session.refuse('DEPRECATED', `${name} is deprecated`);
  if (name === 'NAMESPACE' || name === 'PREFIX_KEY') {
    return returnCodeName(handle.setNamespace(data === null ? undefined : checkKey(data, name)));
  }
  let rc: ReturnCode = 'SUCCESS';
  if (name !== 'USER_DATA') {
    if (data !== null) checkFunction(name, data);
    rc = returnCodeName(handle.setCallback(functionCallbacks[name as FunctionName], data !== null));
  }
  if (rc === 'SUCCESS') Object.assign(session.callbacks, { [name]: data ?? undefined });
  return rc;
}

export function getCallback(session: Session, name: string): CallbackOutcome<unknown> {
  const prefix = session.readable.namespace();
  checkChoice('name', name, callbackNames);
  if (allocators.includes(name)) return { rc: 'DEPRECATED' };
  if (name === 'NAMESPACE' || name === 'PREFIX_KEY') {
    return prefix.length === 0 ? { rc: 'SUCCESS' } : { rc: 'SUCCESS', data: keyOf(prefix) };
  }
  const data = session.callbacks[name as FunctionName];
  return data === undefined ? { rc: 'FAILURE' } : { rc: 'SUCCESS', data };
}

export function checkCallbacks(callbacks: unknown): Callback[] {
  if (!Array.isArray(callbacks)) throw invalid('callbacks', 'an array of functions', callbacks);
  const copy = Array.from(callbacks as Callback[]);
  for (const callback of copy) checkFunction('Each callback', callback);
  return copy;
}

/** Passes `subject` to each callback, until one returns a code that `stops`. Notes that code last. */
function offer(
  session: Session,
  callbacks: Callback[],
  [subject, context]: [unknown, unknown],
  stops: (rc: ReturnCode) => boolean,
  rejections: Set<ReturnCode>,
): void {
  for (const callback of callbacks) {
    const returned = session.call(() => callback(subject, context, session.owner));
    if (typeof returned !== 'string') continue;
    const rc = checkReturnCode('A string that a callback returns', returned);
    if (!stops(rc)) continue;
    rejections.delete(rc);
    rejections.add(rc);
    return;
  }
}

/** The library puts only the codes that it calls fatal on record. Tells whether there was one. */
export function recordRejection(session: Session, rejections: Set<ReturnCode>): boolean {
  const last = [...rejections].findLast((rc) => native.fatal(returnCodes[rc]));
  if (last !== undefined) session.refuse(last, `A callback returned ${last}`);
  return last !== undefined;
}

/** Passes results to callbacks until `slot` has no more. Also gives their failing codes, latest last. */
export function execute(
  session: Session,
  slot: number,
  callbacks: Callback[],
  context: unknown,
): { end: ReturnCode; rejections: Set<ReturnCode> } {
  const rejections = new Set<ReturnCode>();
  const fails = (rc: ReturnCode): boolean => native.failed(returnCodes[rc]);
  for (;;) {
    const reply = session.usable.fetch(slot);
    if (typeof reply === 'number') return { end: returnCodeName(reply), rejections };
    offer(session, callbacks, [itemOf(reply), context], fails, rejections);
  }
}

/** `memcached_dump`. The callbacks run once the library has returned, so that no code aborts it. */
export function dump(session: Session, callbacks: Callback[], context: unknown): ReturnCode {
  const [code, keys] = session.usable.dump();
  const rejections = new Set<ReturnCode>();
  const stops = (rc: ReturnCode): boolean => rc !== 'SUCCESS';
  for (const key of keys) offer(session, callbacks, [key, context], stops, rejections);
  if (code !== returnCodes.SUCCESS) return returnCodeName(code);
  return recordRejection(session, rejections) ? 'SOME_ERRORS' : 'SUCCESS';
}
