import { MemcachedError } from '../../errors';
import { call, type Reader } from './call';
import { signalOf } from './call-options';
import { Op } from '../transport/command';
import { gather, MISS } from './gather';
import { planKeys } from './plans';
import { getManyOrLoad, getOrLoad } from './read-through';
import type { Scope } from './scope';
import type { CallOptions, Item } from '../types';
import { decodeValue } from './values';

const readValue: Reader<unknown> = (reply, scope, key) =>
  reply.ok ? decodeValue(reply, scope, key) : undefined;

const readValueOrMiss: Reader<unknown> = (reply, scope, key) =>
  reply.ok ? decodeValue(reply, scope, key) : MISS;

const readItem: Reader<Item<unknown> | undefined> = (reply, scope, key) => {
  if (!reply.ok) return undefined;
  const cas = reply.number;
  if (cas === 0n) {
    const server = scope.core.serverOf(reply);
    const message = `Server ${server} gives no cas tokens; start it without -C`;
    throw new MemcachedError('NOT_SUPPORTED', message, { server, key });
  }
  return { value: decodeValue(reply, scope, key), flags: reply.flags, cas };
};

const readItemOrMiss: Reader<Item<unknown> | typeof MISS> = (reply, scope, key) =>
  readItem(reply, scope, key) ?? MISS;

export function get(scope: Scope, key: string, options?: CallOptions): Promise<unknown> {
  const command = scope.command(Op.get, key);
  const signal = signalOf(options);
  if (scope.parts.readThrough === undefined) return call(scope, command, readValue, signal);
  return getOrLoad(scope, command, readValueOrMiss, signal, undefined);
}

export function gets(
  scope: Scope,
  key: string,
  options?: CallOptions,
): Promise<Item<unknown> | undefined> {
  return call(scope, scope.command(Op.gets, key), readItem, signalOf(options));
}

/** A read, unlike the library's own `exist`, is batched and needs no memory on the server. */
export function exists(scope: Scope, key: string, options?: CallOptions): Promise<boolean> {
  return call(scope, scope.command(Op.exists, key), ({ ok }) => ok, signalOf(options));
}

export function getMany(
  scope: Scope,
  keys: Iterable<string>,
  options?: CallOptions,
): Promise<Map<string, unknown>> {
  const signal = signalOf(options);
  const plan = planKeys(scope, Op.get, keys);
  const run = scope.parts.readThrough === undefined ? gather : getManyOrLoad;
  return run(scope, plan, readValueOrMiss, signal);
}

export function getsMany(
  scope: Scope,
  keys: Iterable<string>,
  options?: CallOptions,
): Promise<Map<string, Item<unknown>>> {
  const signal = signalOf(options);
  return gather(scope, planKeys(scope, Op.gets, keys), readItemOrMiss, signal);
}
