import { checkFunction, invalid } from '../arguments';
import { resultSlots } from '../native/handle';
import { returnCodeName, type ReturnCode } from '../return-codes';
import { checkGroup, checkKey, checkKeys, checkReturnCode } from './inputs';
import { HandleKeyCommands } from './key-commands';
import { itemOf } from './outputs';
import { readThrough } from './read-through';
import { sessionOf } from './session';
import type {
  ExecuteCallback,
  FetchOutcome,
  FetchResultOutcome,
  GetOutcome,
  HandleData,
} from './types';

type Callbacks<Context> = readonly ExecuteCallback<Context>[];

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

function checkCallbacks(callbacks: unknown): Callbacks<unknown> {
  if (!Array.isArray(callbacks)) throw invalid('callbacks', 'an array of functions', callbacks);
  const copy = Array.from(callbacks as Callbacks<unknown>);
  for (const callback of copy) checkFunction('Each callback', callback);
  return copy;
}

/** The commands that read values. */
export abstract class HandleRetrieval extends HandleKeyCommands {
  /** Reads one value, or gives `NOTFOUND`. A miss calls `GET_FAILURE`, if that is set. */
  get(key: HandleData): GetOutcome {
    return this.#get(undefined, key);
  }

  /** `get` from the server that `groupKey` maps to. */
  getByKey(groupKey: HandleData, key: HandleData): GetOutcome {
    return this.#get(checkGroup(groupKey), key);
  }

  /** Asks for many keys. Fetch the results next: any other command discards those that are left. */
  mget(keys: Iterable<HandleData>): ReturnCode {
    return this.#mget(undefined, keys, false);
  }

  /** `mget` from the server that `groupKey` maps to. */
  mgetByKey(groupKey: HandleData, keys: Iterable<HandleData>): ReturnCode {
    return this.#mget(checkGroup(groupKey), keys, false);
  }

  /**
   * `mget` that passes results to `callbacks` while it is still sending keys. As in C the last
   * results, and all of a small request, are left for `fetchExecute`, which must follow. In text
   * it gives `NOT_SUPPORTED`.
   */
  mgetExecute<Context = undefined>(
    keys: Iterable<HandleData>,
    callbacks: Callbacks<Context>,
    context?: Context,
  ): ReturnCode {
    return this.#mgetExecute(undefined, keys, checkCallbacks(callbacks), context);
  }

  /** `mgetExecute` from the server that `groupKey` maps to. */
  mgetExecuteByKey<Context = undefined>(
    groupKey: HandleData,
    keys: Iterable<HandleData>,
    callbacks: Callbacks<Context>,
    context?: Context,
  ): ReturnCode {
    return this.#mgetExecute(checkGroup(groupKey), keys, checkCallbacks(callbacks), context);
  }

  /** The next result of `mget`, without its cas token. It ends as `fetchResult` does. */
  fetch(): FetchOutcome {
    const reply = sessionOf(this).usable.fetch(resultSlots.shared);
    if (typeof reply === 'number') return { rc: returnCodeName(reply) };
    const { key, value, flags } = itemOf(reply);
    return { rc: 'SUCCESS', key, value, flags };
  }

  /** The next result of `mget`. After the last it gives `END`, or `NOTFOUND` if there was none. */
  fetchResult(): FetchResultOutcome {
    const reply = sessionOf(this).usable.fetch(resultSlots.callers);
    if (typeof reply === 'number') return { rc: returnCodeName(reply) };
    return { rc: 'SUCCESS', result: itemOf(reply) };
  }

  /**
   * Passes each remaining result to each callback. Gives `SUCCESS`, `NOTFOUND` if there was no
   * result, or `SOME_ERRORS` if a callback returned a failing code.
   */
  fetchExecute<Context = undefined>(callbacks: Callbacks<Context>, context?: Context): ReturnCode {
    const { end, rejected } = this.#execute(checkCallbacks(callbacks), context, () => true);
    if (rejected === undefined) return end === 'END' ? 'SUCCESS' : end;
    sessionOf(this).refuse(rejected, `A callback returned ${rejected}`);
    return 'SOME_ERRORS';
  }

  #get(group: HandleData | undefined, key: HandleData): GetOutcome {
    const session = sessionOf(this);
    const reply = session.usable.get(group, checkKey(key));
    if (typeof reply !== 'number') return { rc: 'SUCCESS', value: reply[0], flags: reply[1] };
    const load = session.callbacks.GET_FAILURE;
    if (load !== undefined && session.usable.takeTriggered())
      return readThrough(session, load, key);
    return { rc: returnCodeName(reply) };
  }

  #mget(group: HandleData | undefined, keys: unknown, execute: boolean): ReturnCode {
    const checked = checkKeys(keys);
    return returnCodeName(sessionOf(this).usable.mget(group, checked, execute));
  }

  #mgetExecute(
    group: HandleData | undefined,
    keys: unknown,
    callbacks: Callbacks<unknown>,
    context: unknown,
  ): ReturnCode {
    const rc = this.#mget(group, keys, true);
    const { end } = this.#execute(callbacks, context, () => sessionOf(this).usable.hasUnsentKeys());
    return end === 'END' || end === 'NOTFOUND' ? rc : end;
  }

  /** Delivers results while `more` holds. `rejected` is the last failing code from a callback. */
  #execute(
    callbacks: Callbacks<unknown>,
    context: unknown,
    more: () => boolean,
  ): { end: ReturnCode; rejected?: ReturnCode } {
    const session = sessionOf(this);
    let rejected: ReturnCode | undefined;
    while (more()) {
      const reply = session.usable.fetch(resultSlots.shared);
      if (typeof reply === 'number') return { end: returnCodeName(reply), rejected };
      const result = itemOf(reply);
      for (const callback of callbacks) {
        const returned = session.call(() => callback(result, context, session.handle));
        if (typeof returned !== 'string') continue;
        const rc = checkReturnCode('A string that a callback returns', returned);
        if (NOT_FAILED.has(rc)) continue;
        rejected = rc;
        break;
      }
    }
    return { end: 'END', rejected };
  }
}
