import { describe, invalid } from '../../arguments';
import { MemcachedError, messageOf } from '../../errors';
import { call, type Reader } from './call';
import { Op, type Command } from '../transport/command';
import { someErrors } from '../failures';
import { admitAll, MISS } from './gather';
import type { Plan } from './plans';
import type { Scope } from './scope';
import { readOk, storeCommand } from './writes';

async function load(scope: Scope, key: string, isCurrent: () => boolean): Promise<unknown> {
  const { readThrough } = scope.parts;
  const loaded = await readThrough?.(key, scope.hookContext());
  if (loaded === undefined) return MISS;
  if (typeof loaded !== 'object' || loaded === null || !('value' in loaded)) {
    throw invalid('The result of readThrough', '{ value, ttl } or undefined', loaded);
  }
  const { value, ttl } = loaded;
  if (value === undefined) return MISS;
  try {
    if (isCurrent()) {
      // An add, so that a newer value from another process stays.
      const command = storeCommand(scope, Op.add, key, value, ttl);
      command.outdatesLoads = false;
      await call(scope, command, readOk, undefined);
    }
  } catch (error) {
    scope.core.warn(error);
  }
  return value;
}

/** Reads a key, and loads it if `read` finds a miss. Resolves to `absent` if nobody has it. */
export function getOrLoad(
  scope: Scope,
  command: Command,
  read: Reader<unknown>,
  signal: AbortSignal | undefined,
  absent: unknown,
): Promise<unknown> {
  const { core } = scope;
  const { key } = command;
  return call(scope, command, read, signal).then((found) => {
    if (found !== MISS) return found;
    if (signal?.aborted) throw signal.reason;
    const start = (isCurrent: () => boolean): Promise<unknown> => load(scope, key, isCurrent);
    const loading = core.loads.join(scope.namespace + key, scope.parts.groupKey ?? '', start);
    return core.track(loading, signal).then((value) => (value === MISS ? absent : value));
  });
}

/** Each miss joins its load as soon as it is known, or that load could end before it is joined. */
export function getManyOrLoad(
  scope: Scope,
  plan: Plan,
  read: Reader<unknown>,
  signal: AbortSignal | undefined,
): Promise<Map<string, unknown>> {
  admitAll(scope, plan, signal);
  const calls = plan.names.map((_, i) => getOrLoad(scope, plan.commandAt(i), read, signal, MISS));
  const gathered = Promise.allSettled(calls).then((outcomes) => {
    const values = new Map<string, unknown>();
    const errors = new Map<string, MemcachedError>();
    outcomes.forEach((outcome, index) => {
      const key = plan.names[index]!;
      if (outcome.status === 'rejected') errors.set(key, errorOfKey(key, outcome.reason));
      else if (outcome.value !== MISS) values.set(key, outcome.value);
    });
    if (errors.size > 0) throw someErrors('keys', values, errors);
    return values;
  });
  return scope.core.track(gathered, signal);
}

function errorOfKey(key: string, cause: unknown): MemcachedError {
  if (cause instanceof MemcachedError) return cause;
  const message = `readThrough failed for ${describe(key)}: ${messageOf(cause)}`;
  return new MemcachedError('FAILURE', message, { key, cause });
}
