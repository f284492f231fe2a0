import { MAX_RELATIVE } from '../client/arguments/expiration';
import { coreOf } from '../client/core';
import { checkClient } from '../client/own-view';
import type { StoreOptions, Ttl } from '../client/types';
import type { MemcachedView } from '../client/view';
import { invalid, isIterable, parseDecimal } from '../support/arguments';
import { MemcachedError } from '../support/errors';
import { queueMicrotask } from '../support/timers';
import type { Callback, CallbackClient } from './callbacks-types';

export type { Callback, CallbackClient, ManyCallback, StoreCallback } from './callbacks-types';

/** The arguments of a callback. */
type Outcome = [error: unknown, result?: unknown];

/** That client takes a number for its text. The view refuses any other key that is not a string. */
const keyOf = (key: unknown): string => (typeof key === 'number' ? String(key) : (key as string));

/** That client sends a lifetime as it is, so memcached's own reading of it applies. */
function ttlOf(lifetime: unknown): Ttl {
  const seconds = parseDecimal('lifetime', lifetime);
  if (!Number.isFinite(seconds)) throw invalid('lifetime', 'seconds, or 0 for none', lifetime);
  const number = seconds as number;
  return number < 0 || number > MAX_RELATIVE ? new Date(number * 1000) : number;
}

const lasting = (lifetime: unknown): StoreOptions => ({ ttl: ttlOf(lifetime) });

function tokenOf(cas: unknown): bigint {
  if (/^\d{1,20}$/.test(String(cas))) return BigInt(cas as string);
  throw invalid('cas', 'the digits that gets gave', cas);
}

const success = (result: unknown): Outcome => [undefined, result];

/** Packages look for these very words. */
function stored(applied: boolean, key: unknown): Outcome {
  if (applied) return success(true);
  const error = new MemcachedError('NOTSTORED', 'Item is not stored', { key: keyOf(key) });
  return [Object.assign(error, { notStored: true }), false];
}

async function readMany(view: MemcachedView, keys: unknown): Promise<Outcome> {
  try {
    const hits = await view.getMany(isIterable(keys) ? Array.from(keys, keyOf) : (keys as never));
    return success(Object.fromEntries(hits));
  } catch (error) {
    const { errors, values = [] } = error as MemcachedError;
    return [errors ? [...errors.values()] : [error], Object.fromEntries(values)];
  }
}

async function readWithToken(view: MemcachedView, key: string): Promise<Outcome> {
  const item = await view.gets(key);
  if (item === undefined) return success(undefined);
  // That client names the value by its whole key, while a package knows only the key that it gave.
  return success({ [key]: item.value, [view.namespace + key]: item.value, cas: String(item.cas) });
}

/**
 * An object for packages that take an instance of the npm package `memcached`. It uses the view's
 * namespace, codec and placement. To share values with that package, give it `nodeMemcachedCodec()`.
 */
export function callbackClient(view: MemcachedView): CallbackClient {
  checkClient(view);
  const core = view[coreOf];

  // No method uses `this`, since packages detach them, or replace them with promisified ones.
  const method =
    (call: (...args: unknown[]) => Promise<Outcome>) =>
    (...args: unknown[]): void => {
      const callback =
        typeof args.at(-1) === 'function' ? (args.pop() as Callback<unknown, unknown>) : undefined;
      const finish = ([error, result]: Outcome): void => {
        // Outside the promise, so that a callback which throws is an uncaught exception.
        if (callback) queueMicrotask(() => callback(error, result));
        else if (error !== undefined && result !== false) core.warn(error);
      };
      call(...args).then(finish, (error) => finish([error]));
    };

  const storing = (verb: 'add' | 'replace') =>
    method(async (key, value, lifetime) =>
      stored(await view[verb](keyOf(key), value, lasting(lifetime)), key),
    );
  const joining = (verb: 'append' | 'prepend') =>
    method(async (key, value) =>
      stored(await view[verb](keyOf(key), view.codec.encode(value).data), key),
    );
  const counting = (verb: 'increment' | 'decrement') =>
    method(async (key, amount) =>
      success((await view[verb](keyOf(key), amount as number)) ?? false),
    );

  const [incr, decr] = [counting('increment'), counting('decrement')];
  const del = method(async (key) => success(await view.delete(keyOf(key))));
  const flush = method(async () => {
    await view.flush();
    return success(core.servers.map(() => true));
  });

  return {
    get: method(async (key) =>
      Array.isArray(key) ? readMany(view, key) : success(await view.get(keyOf(key))),
    ),
    gets: method((key) => readWithToken(view, keyOf(key))),
    getMulti: method((keys) => readMany(view, keys)),
    set: method(async (key, value, lifetime) => {
      await view.set(keyOf(key), value, lasting(lifetime));
      return success(true);
    }),
    add: storing('add'),
    replace: storing('replace'),
    cas: method(async (key, value, cas, lifetime) =>
      success((await view.cas(keyOf(key), value, tokenOf(cas), lasting(lifetime))) ?? false),
    ),
    append: joining('append'),
    prepend: joining('prepend'),
    touch: method(async (key, lifetime) => success(await view.touch(keyOf(key), ttlOf(lifetime)))),
    del,
    delete: del,
    incr,
    increment: incr,
    decr,
    decrement: decr,
    flush,
    flushAll: flush,
    // There it lets a process end. Here idle connections never hold one, and close by themselves.
    end() {},
  };
}
