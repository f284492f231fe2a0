import { checkChoice, checkFunction, checkInteger } from '../support/arguments';
import { MemcachedError } from '../support/errors';
import { returnCodeName, type ReturnCode } from '../support/return-codes';
import { MAX_UINT32, checkCString, checkKey } from './inputs';
import { behaviors, functionCallbacks, namedValues, type Behavior } from './names';
import { keyOf } from './outputs';
import type { Session } from './session';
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

function behaviorNumber(behavior: unknown): number {
  return behaviors.indexOf(checkChoice('behavior', behavior, behaviors));
}

function valueNumber(behavior: Behavior, value: unknown): number {
  const name = `The value of ${behavior}`;
  const names = namedValues[behavior];
  if (names === undefined) {
    return typeof value === 'boolean'
      ? Number(value)
      : checkInteger(name, value, -(2 ** 31), MAX_UINT32);
  }
  if (typeof value === 'number') return checkInteger(name, value, 0, names.length - 1);
  return names.indexOf(checkChoice(name, value, names));
}

export function setBehavior(session: Session, behavior: Behavior, value: unknown): ReturnCode {
  const handle = session.usable;
  return returnCodeName(handle.behaviorSet(behaviorNumber(behavior), valueNumber(behavior, value)));
}

export function getBehavior(session: Session, behavior: Behavior): string | number {
  const value = session.readable.behaviorGet(behaviorNumber(behavior));
  return namedValues[behavior]?.[value] ?? value;
}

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

export function setCredentials(session: Session, username: unknown, password: unknown): ReturnCode {
  const handle = session.usable;
  // The usual message would quote the password.
  if (typeof password !== 'string' || password.includes('\0')) {
    throw new MemcachedError(
      'INVALID_ARGUMENTS',
      'password must be a string without a NUL character',
    );
  }
  return returnCodeName(handle.setCredentials(checkCString('username', username), password));
}
