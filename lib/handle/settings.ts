import { checkChoice, checkFunction, checkInteger } from '../arguments';
import { MemcachedError } from '../errors';
import { returnCodeName, type ReturnCode } from '../return-codes';
import { MAX_UINT32, checkCString, checkKey } from './inputs';
import {
  behaviors,
  functionCallbacks,
  namedValues,
  type Behavior,
  type BehaviorInput,
  type BehaviorValue,
} from './names';
import { keyOf, readable } from './outputs';
import { HandleServers } from './servers';
import { sessionOf } from './session';
import type { CallbackOutcome, HandleCallbacks } from './types';

type CallbackName = keyof HandleCallbacks;
type FunctionName = keyof typeof functionCallbacks;
type CallbackData<N extends CallbackName> = N extends 'NAMESPACE' | 'PREFIX_KEY'
  ? string | Buffer
  : HandleCallbacks[N];

const allocators: readonly CallbackName[] = [
  'MALLOC_FUNCTION',
  'REALLOC_FUNCTION',
  'FREE_FUNCTION',
];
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

/** Behaviours, callbacks, credentials and the last error. */
export abstract class HandleSettings extends HandleServers {
  /** Changes a behaviour. Those of the socket or the protocol close every connection. */
  behaviorSet<B extends Behavior>(behavior: B, value: BehaviorInput<B>): ReturnCode {
    const handle = sessionOf(this).usable;
    return returnCodeName(
      handle.behaviorSet(behaviorNumber(behavior), valueNumber(behavior, value)),
    );
  }

  /** Reads a behaviour. A switch is 0 or 1; a hash or a distribution is its name. */
  behaviorGet<B extends Behavior>(behavior: B): BehaviorValue<B> {
    const value = sessionOf(this).readable.behaviorGet(behaviorNumber(behavior));
    return (namedValues[behavior]?.[value] ?? value) as BehaviorValue<B>;
  }

  /** Sets the namespace, the user data or a callback; `null` clears it. Clones inherit them. */
  callbackSet<N extends CallbackName>(name: N, data: HandleCallbacks[N] | null): ReturnCode {
    const session = sessionOf(this);
    const handle = session.usable;
    checkChoice('name', name, callbackNames);
    if (allocators.includes(name)) return session.refuse('DEPRECATED', `${name} is deprecated`);
    if (name === 'NAMESPACE' || name === 'PREFIX_KEY') {
      return returnCodeName(handle.setNamespace(data === null ? undefined : checkKey(data, name)));
    }
    let rc: ReturnCode = 'SUCCESS';
    if (name !== 'USER_DATA') {
      if (data !== null) checkFunction(name, data);
      rc = returnCodeName(
        handle.setCallback(functionCallbacks[name as FunctionName], data !== null),
      );
    }
    if (rc === 'SUCCESS') Object.assign(session.callbacks, { [name]: data ?? undefined });
    return rc;
  }

  /** Reads what `callbackSet` set. If nothing is, `rc` is `FAILURE`, but not for the namespace. */
  callbackGet<N extends CallbackName>(name: N): CallbackOutcome<CallbackData<N>> {
    const session = sessionOf(this);
    const prefix = session.readable.namespace();
    checkChoice('name', name, callbackNames);
    if (allocators.includes(name)) return { rc: 'DEPRECATED' };
    if (name === 'NAMESPACE' || name === 'PREFIX_KEY') {
      return prefix.length === 0
        ? { rc: 'SUCCESS' }
        : { rc: 'SUCCESS', data: keyOf(prefix) as CallbackData<N> };
    }
    const data = session.callbacks[name as FunctionName] as CallbackData<N> | undefined;
    return data === undefined ? { rc: 'FAILURE' } : { rc: 'SUCCESS', data };
  }

  /** The user data, or `undefined`. */
  getUserData(): unknown {
    return this.callbackGet('USER_DATA').data;
  }

  /** Replaces the user data, and returns what it was. */
  setUserData(data: unknown): unknown {
    const before = this.getUserData();
    this.callbackSet('USER_DATA', data);
    return before;
  }

  /** Authenticates each new TCP connection through SASL. It turns the binary protocol on. */
  setSaslAuthData(username: string, password: string): ReturnCode {
    const handle = sessionOf(this).usable;
    // The usual message would quote the password.
    if (typeof password !== 'string' || password.includes('\0')) {
      throw new MemcachedError(
        'INVALID_ARGUMENTS',
        'password must be a string without a NUL character',
      );
    }
    return returnCodeName(handle.setCredentials(checkCString('username', username), password));
  }

  /** Forgets the credentials. Open connections stay authenticated. */
  destroySaslAuthData(): ReturnCode {
    return returnCodeName(sessionOf(this).usable.destroyCredentials());
  }

  /** The code of the last command's failure. As in C, a miss or `NOTSTORED` leaves `SUCCESS`. */
  lastError(): ReturnCode {
    return returnCodeName(sessionOf(this).readable.lastError()[0]);
  }

  /** The `errno` behind `lastError`, or 0. */
  lastErrorErrno(): number {
    return sessionOf(this).readable.lastError()[1];
  }

  /** The cause of `lastError` in words, with the server concerned. */
  lastErrorMessage(): string {
    return readable(sessionOf(this).readable.lastError()[2]);
  }
}
