import { checkFunction, describe, invalid, readInteger } from '../../support/arguments';
import { MemcachedError } from '../../support/errors';
import { OrderedWork } from '../../support/ordered-work';
import { clearTimeout, delay, setTimeout } from '../../support/timers';
import type { Core } from '../core';
import { Op } from '../../store/command';
import type { UpdateOptions } from '../types';
import { step } from './call';
import { CALL_OPTIONS, signalOf } from '../arguments/call-options';
import { toExpiration } from '../arguments/expiration';
import { readItemOnServer } from './reads';
import type { Scope } from '../scope';
import { countFailure } from '../observe/totals';
import type { ItemOnServer } from './tokens';
import { attachToken, readOk, storeCommand } from './writes';

const UPDATE_OPTIONS = ['ttl', 'attempts', ...CALL_OPTIONS];
const MAX_PAUSE_MS = 250;
/** Turns only save work, so one that is stuck in a caller's code passes on after this. */
const MAX_TURN_MS = 1000;

const retriesOf = new WeakMap<Core, OrderedWork>();

/** One client's retries of a key go one at a time, or n of them would take n^2 attempts. */
async function oneAtATime<T>(scope: Scope, key: string, retry: () => Promise<T>): Promise<T> {
  const retries = retriesOf.get(scope.core) ?? new OrderedWork();
  retriesOf.set(scope.core, retries);
  const endTurn = await retries.turn([scope.itemOf(key)]);
  const timer = setTimeout(endTurn, MAX_TURN_MS);
  try {
    return await retry();
  } finally {
    clearTimeout(timer);
    endTurn();
  }
}

function backOff(conflicts: number): Promise<void> {
  const pauseMs = Math.random() * Math.min(2 ** conflicts, MAX_PAUSE_MS);
  return delay(pauseMs);
}

/** Stores `change(old)` with `cas`, or with `add` after a miss, until no other writer comes between. */
export function update<T>(
  scope: Scope,
  options: UpdateOptions,
  key: string,
  change: (old: T | undefined) => T | PromiseLike<T>,
): Promise<T> {
  checkFunction("update's second argument", change);
  const signal = signalOf(options, UPDATE_OPTIONS);
  const { ttl, attempts: given = 100 } = options ?? {};
  if (ttl === undefined) {
    throw invalid("update's ttl", 'given (0 for none), since the old expiry cannot be kept', ttl);
  }
  toExpiration(ttl);
  const attempts = readInteger('attempts', given, 1, Number.MAX_SAFE_INTEGER);

  type Old = ItemOnServer<unknown> | undefined;
  const read = (): Promise<Old> =>
    step(scope, key, scope.command(Op.gets, key), readItemOnServer, signal);

  const write = async (old: Old): Promise<{ value: T } | undefined> => {
    const value = await change(old?.value as T | undefined);
    const command = storeCommand(scope, old === undefined ? Op.add : Op.cas, key, value, ttl);
    if (old && !attachToken(scope, key, command, old.cas, old.server)) return undefined;
    return (await step(scope, key, command, readOk, signal)) ? { value } : undefined;
  };

  const retry = async (): Promise<T> => {
    for (let attempt = 2; attempt <= attempts; attempt++) {
      if (attempt > 2) await backOff(attempt - 2);
      const written = await write(await read());
      if (written !== undefined) return written.value;
    }
    const message = `Others changed ${describe(key)} during each of ${attempts} attempts; raise attempts, or spread the writes`;
    throw new MemcachedError('DATA_EXISTS', message, { key });
  };

  const updated = read()
    .then(write)
    .then((written) => (written ? written.value : oneAtATime(scope, key, retry)));
  return countFailure(scope, scope.core.lifecycle.track(updated, signal));
}
