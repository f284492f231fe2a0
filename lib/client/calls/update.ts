import { checkFunction, checkInteger, describe, invalid } from '../../arguments';
import { MemcachedError } from '../../errors';
import { setTimeout } from '../../timers';
import { signalOf } from './call-options';
import { toExpiration } from './expiration';
import { gets } from './reads';
import type { Scope } from './scope';
import type { Item, UpdateOptions } from '../types';
import { add, cas } from './writes';

const UPDATE_OPTIONS = ['ttl', 'attempts', 'signal'];
const MAX_PAUSE_MS = 250;

function backOff(conflicts: number): Promise<void> {
  const pauseMs = Math.random() * Math.min(2 ** conflicts, MAX_PAUSE_MS);
  return new Promise((resolve) => setTimeout(resolve, pauseMs));
}

export function update<T>(
  scope: Scope,
  key: string,
  change: (old: T | undefined) => T | PromiseLike<T>,
  options: UpdateOptions,
): Promise<T> {
  checkFunction("update's second argument", change);
  const signal = signalOf(options, UPDATE_OPTIONS);
  const { ttl, attempts = 100 } = options ?? {};
  if (ttl === undefined) {
    throw invalid("update's ttl", 'given (0 for none), since the old expiry cannot be kept', ttl);
  }
  toExpiration(ttl);
  checkInteger('attempts', attempts, 1, Number.MAX_SAFE_INTEGER);

  const write = async (old: Item<unknown> | undefined): Promise<{ value: T } | undefined> => {
    const value = await change(old?.value as T | undefined);
    const stored = await (old === undefined
      ? add(scope, key, value, { ttl, signal })
      : cas(scope, key, value, old.cas, { ttl, signal }));
    return stored ? { value } : undefined;
  };

  // This client's own retries go one at a time, or n of them would take n^2 attempts.
  const retry = async (): Promise<T> => {
    const endTurn = await scope.core.retries.take(`${scope.namespace}${key} ${scope.route}`);
    try {
      for (let attempt = 2; attempt <= attempts; attempt++) {
        if (attempt > 2) await backOff(attempt - 2);
        const written = await write(await gets(scope, key, { signal }));
        if (written !== undefined) return written.value;
      }
    } finally {
      endTurn();
    }
    const message = `Others changed ${describe(key)} during each of ${attempts} attempts; raise attempts, or spread the writes`;
    throw new MemcachedError('DATA_EXISTS', message, { key });
  };

  const first = gets(scope, key, { signal }).then(write);
  return scope.core.track(
    first.then((written) => (written ? written.value : retry())),
    signal,
  );
}
