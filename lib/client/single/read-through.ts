import { describe, invalid } from '../../support/arguments';
import { MemcachedError, messageOf } from '../../support/errors';
import { step, type Reader } from './call';
import { Op, type Command } from '../../store/command';
import type { CommandList } from '../../store/store';
import { admitAll } from '../many/gather';
import { MISS, type Outcomes } from '../many/outcomes';
import type { Scope } from '../scope';
import { readOk, storeCommand } from './writes';

async function load(scope: Scope, key: string, isCurrent: () => boolean): Promise<unknown> {
  const { readThrough } = scope.settings;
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
      await step(scope, key, command, readOk, undefined);
    }
  } catch (error) {
    scope.core.warn(error);
  }
  return value;
}

/** Reads a key, and loads it if `read` finds a miss. Resolves to `absent` if nobody has it. */
export function getOrLoad(
  scope: Scope,
  key: string,
  command: Command,
  read: Reader<unknown>,
  signal: AbortSignal | undefined,
  absent: unknown,
): Promise<unknown> {
  const { core } = scope;
  return step(scope, key, command, read, signal).then((found) => {
    if (found !== MISS) return found;
    if (signal?.aborted) throw signal.reason;
    const start = (isCurrent: () => boolean): Promise<unknown> => load(scope, key, isCurrent);
    const itemName = scope.namespace + command.key;
    const loading = core.loads.join(itemName, scope.settings.groupKey ?? '', start);
    return core.lifecycle.track(loading, signal).then((value) => (value === MISS ? absent : value));
  });
}

/** Each miss joins its load as soon as it is known, or that load could end before it is joined. */
export function getManyOrLoad(
  scope: Scope,
  list: CommandList,
  read: Reader<unknown>,
  signal: AbortSignal | undefined,
): Promise<Outcomes<unknown>> {
  admitAll(scope, list, signal);
  const { names } = list;
  const calls = names.map((key, i) => getOrLoad(scope, key, list.commandAt(i), read, signal, MISS));
  const gathered = Promise.allSettled(calls).then((settled): Outcomes<unknown> => {
    let errors: Map<string, MemcachedError> | undefined;
    const results = settled.map((call, index) => {
      if (call.status === 'fulfilled') return call.value;
      const key = names[index]!;
      (errors ??= new Map<string, MemcachedError>()).set(key, errorOfKey(key, call.reason));
      return MISS;
    });
    return { scope, signal, names, namesAre: 'keys', results, errors };
  });
  return scope.core.lifecycle.track(gathered, signal);
}

function errorOfKey(key: string, cause: unknown): MemcachedError {
  if (cause instanceof MemcachedError) return cause;
  const message = `readThrough failed for ${describe(key)}: ${messageOf(cause)}`;
  return new MemcachedError('FAILURE', message, { key, cause });
}
