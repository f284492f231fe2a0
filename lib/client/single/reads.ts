import { MemcachedError } from '../../support/errors';
import { call, step, type Reader } from './call';
import { signalOf } from '../arguments/call-options';
import { Command, Op } from '../../store/command';
import { commandsForKeys } from '../many/command-list';
import { toExpiration } from '../arguments/expiration';
import { gather } from '../many/gather';
import { MISS, toMap } from '../many/outcomes';
import { getManyOrLoad, getOrLoad } from './read-through';
import type { Scope } from '../scope';
import type { CallOptions, Item, Ttl } from '../types';
import { countFailure, countNearHit, countRead } from '../observe/totals';
import { decodeValue } from '../arguments/values';
import { tokenServer, type ItemOnServer } from './tokens';
import { readOk } from './writes';

function valueOr(miss: unknown): Reader<unknown> {
  return (reply, scope, key) => {
    if (scope.nearCache && reply.isNear) countNearHit(scope);
    return countRead(scope, reply.ok) ? decodeValue(reply, scope, key) : miss;
  };
}

const readValue = valueOr(undefined);
const readValueOrMiss = valueOr(MISS);

const readUncounted: Reader<unknown> = (reply, scope, key) =>
  reply.ok ? decodeValue(reply, scope, key) : MISS;

const readHit: Reader<boolean> = (reply, scope) => countRead(scope, reply.ok);

/** A value with its cas token and the server that gave that, or `undefined` for a miss. */
export const readItemOnServer: Reader<ItemOnServer<unknown> | undefined> = (reply, scope, key) => {
  if (!countRead(scope, reply.ok)) return undefined;
  const { number: cas, flags, server } = reply;
  if (cas === 0n) {
    const message = `Server ${server} gives no cas tokens; start it without -C`;
    throw new MemcachedError('NOT_SUPPORTED', message, { server, key });
  }
  return { value: decodeValue(reply, scope, key), flags, cas, server };
};

const readItem: Reader<Item<unknown> | undefined> = (reply, scope, key) => {
  const item = readItemOnServer(reply, scope, key);
  if (item === undefined) return undefined;
  const { value, flags, cas, server } = item;
  scope.core.tokens.note(scope.itemOf(key), cas, server);
  return { value, flags, cas };
};

const readItemOrMiss: Reader<Item<unknown> | typeof MISS> = (reply, scope, key) =>
  readItem(reply, scope, key) ?? MISS;

export function get(scope: Scope, options: CallOptions | undefined, key: string): Promise<unknown> {
  const command = scope.command(Op.get, key);
  const signal = signalOf(options);
  if (scope.settings.readThrough === undefined) return call(scope, key, command, readValue, signal);
  return countFailure(scope, getOrLoad(scope, key, command, readValueOrMiss, signal, undefined));
}

export function gets(
  scope: Scope,
  options: (CallOptions & { [tokenServer]?: true }) | undefined,
  key: string,
): Promise<Item<unknown> | undefined> {
  const command = scope.command(Op.gets, key);
  const signal = signalOf(options);
  return call(scope, key, command, options?.[tokenServer] ? readItemOnServer : readItem, signal);
}

/** libmemcached has no `gat`. The read goes first, so that a ttl in the past still gives the value. */
export function getAndTouch(
  scope: Scope,
  options: CallOptions | undefined,
  key: string,
  ttl: Ttl,
): Promise<unknown> {
  const read = (scope.nearCache ? scope.with({ nearCache: false }) : scope).command(Op.get, key);
  const touch = new Command(Op.touch, scope, read.key, read.keyBytes);
  touch.expiration = toExpiration(ttl ?? null);
  const signal = signalOf(options);
  scope.core.store.admit(2, read.bytes + touch.bytes);
  const both = Promise.all([
    step(scope, key, read, readUncounted, signal),
    step(scope, key, touch, readOk, signal),
  ]);
  // An item that went between the two is a miss: its expiry was not renewed.
  const result = both.then(([value, touched]) =>
    countRead(scope, value !== MISS && touched) ? value : undefined,
  );
  return countFailure(scope, result);
}

/** A read, unlike the library's own `exist`, is batched and needs no memory on the server. */
export function exists(
  scope: Scope,
  options: CallOptions | undefined,
  key: string,
): Promise<boolean> {
  return call(scope, key, scope.command(Op.exists, key), readHit, signalOf(options));
}

export function getMany(
  scope: Scope,
  options: CallOptions | undefined,
  keys: Iterable<string>,
): Promise<Map<string, unknown>> {
  const signal = signalOf(options);
  const list = commandsForKeys(scope, Op.get, keys);
  const run = scope.settings.readThrough === undefined ? gather : getManyOrLoad;
  return countFailure(scope, run(scope, list, readValueOrMiss, signal).then(toMap));
}

export function getsMany(
  scope: Scope,
  options: CallOptions | undefined,
  keys: Iterable<string>,
): Promise<Map<string, Item<unknown>>> {
  const signal = signalOf(options);
  const list = commandsForKeys(scope, Op.gets, keys);
  return countFailure(scope, gather(scope, list, readItemOrMiss, signal).then(toMap));
}
