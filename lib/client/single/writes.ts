import { AsyncResource } from 'node:async_hooks';
import { isUint8Array } from 'node:util/types';
import { invalid } from '../../support/arguments';
import { MemcachedError } from '../../support/errors';
import { returnCodes } from '../../support/return-codes';
import { setImmediate } from '../../support/timers';
import { tokenServer } from './tokens';
import { call, type Reader } from './call';
import { CALL_OPTIONS, sendOnce, signalOf } from '../arguments/call-options';
import { Op, type Command } from '../../store/command';
import { toExpiration } from '../arguments/expiration';
import { gather } from '../many/gather';
import { commandsForEntries, commandsForKeys } from '../many/command-list';
import { toNothing, type Outcomes } from '../many/outcomes';
import { countFailure } from '../observe/totals';
import type { Scope } from '../scope';
import type { CallOptions, StoreOptions, Ttl } from '../types';
import { attach, encodeInto } from '../arguments/values';

const STORE_OPTIONS = ['ttl', ...CALL_OPTIONS];

/** Whether the command took effect. */
export const readOk: Reader<boolean> = ({ ok }) => ok;
const readNothing: Reader<void> = () => undefined;
const readCas: Reader<boolean | undefined> = ({ ok, code }) =>
  code === returnCodes.NOTFOUND ? undefined : ok;

/** A checked command that stores `value` through the view's codec. */
export function storeCommand(
  scope: Scope,
  op: number,
  key: string,
  value: unknown,
  ttl: Ttl | undefined,
): Command {
  const command = scope.command(op, key);
  command.expiration = toExpiration(ttl);
  encodeInto(command, scope, key, value);
  return command;
}

function storing<T>(op: number, read: Reader<T>) {
  return (
    scope: Scope,
    options: StoreOptions | undefined,
    key: string,
    value: unknown,
  ): Promise<T> => {
    const signal = signalOf(options, STORE_OPTIONS);
    return call(scope, key, storeCommand(scope, op, key, value, options?.ttl), read, signal);
  };
}

const setRepeatably = storing(Op.set, readNothing);
const setOnce = storing(Op.setOnce, readNothing);

export function set(
  scope: Scope,
  options: (StoreOptions & { [sendOnce]?: true }) | undefined,
  key: string,
  value: unknown,
): Promise<void> {
  return (options?.[sendOnce] ? setOnce : setRepeatably)(scope, options, key, value);
}

export const add = storing(Op.add, readOk);
export const replace = storing(Op.replace, readOk);

function joining(op: number) {
  return (
    scope: Scope,
    options: CallOptions | undefined,
    key: string,
    data: unknown,
  ): Promise<boolean> => {
    const command = scope.command(op, key);
    if (scope.codec.compresses) {
      const message = `append and prepend would corrupt a compressed value; use a codec that does not compress`;
      throw new MemcachedError('NOT_SUPPORTED', message, { key });
    }
    if (typeof data === 'string' && !data.isWellFormed()) {
      const message = 'The text has a lone surrogate, which UTF-8 cannot hold';
      throw new MemcachedError('ENCODE_FAILURE', message, { key });
    }
    if (typeof data !== 'string' && !isUint8Array(data)) {
      throw invalid('The data to append or prepend', 'a string or bytes', typeof data);
    }
    const signal = signalOf(options);
    attach(command, key, data);
    return call(scope, key, command, readOk, signal);
  };
}

export const append = joining(Op.append);
export const prepend = joining(Op.prepend);

export function cas(
  scope: Scope,
  options: (StoreOptions & { [tokenServer]?: string }) | undefined,
  key: string,
  value: unknown,
  token: bigint,
): Promise<boolean | undefined> {
  const signal = signalOf(options, STORE_OPTIONS);
  // The library would send 0 as no token at all.
  if (typeof token !== 'bigint' || token === 0n || BigInt.asUintN(64, token) !== token) {
    throw invalid('A cas token', 'a bigint from 1 to 2^64-1, as gets returns it', token);
  }
  const command = storeCommand(scope, Op.cas, key, value, options?.ttl);
  const server = options?.[tokenServer] ?? scope.core.tokens.serverOf(scope.itemOf(key), token);
  if (attachToken(scope, key, command, token, server)) {
    return call(scope, key, command, readCas, signal);
  }
  // After a turn of the event loop, which a caller that retries at once would otherwise starve.
  const refused = new Promise<boolean>((resolve) => setImmediate(resolve, false));
  return countFailure(scope, scope.core.lifecycle.track(refused, signal));
}

/** Makes a cas of `command`, for the server that gave the token. False if the key has left that. */
export function attachToken(
  scope: Scope,
  key: string,
  command: Command,
  token: bigint,
  server: string | undefined,
): boolean {
  command.number = token;
  // Under failover the key can still move before the command is routed.
  command.server = server;
  return server === undefined || server === scope.serverFor(key);
}

export function touch(
  scope: Scope,
  options: CallOptions | undefined,
  key: string,
  ttl: Ttl,
): Promise<boolean> {
  const command = scope.command(Op.touch, key);
  command.expiration = toExpiration(ttl ?? null);
  return call(scope, key, command, readOk, signalOf(options));
}

export function setMany(
  scope: Scope,
  options: StoreOptions | undefined,
  entries: Iterable<readonly [string, unknown]>,
): Promise<void> {
  const signal = signalOf(options, STORE_OPTIONS);
  const list = commandsForEntries(scope, Op.set, entries, toExpiration(options?.ttl));
  return countFailure(scope, gather(scope, list, readOk, signal).then(toNothing));
}

/** Runs `onDelete` from the reply, so that it also follows a delete whose caller has aborted. */
function deletionReader({ settings: { onDelete } }: Scope): Reader<boolean> {
  if (onDelete === undefined) return readOk;
  const caller = new AsyncResource('MemcachedDelete');
  const read: Reader<boolean> = ({ ok }, scope, key) => {
    if (!ok) return false;
    new Promise((resolve) => {
      resolve(caller.runInAsyncScope(onDelete, undefined, key, scope.hookContext()));
    }).catch((error: unknown) => scope.core.warn(error));
    return true;
  };
  read.readsLate = true;
  return read;
}

export function remove(
  scope: Scope,
  options: CallOptions | undefined,
  key: string,
): Promise<boolean> {
  return call(scope, key, scope.command(Op.delete, key), deletionReader(scope), signalOf(options));
}

async function countDeleted(outcomes: Outcomes<boolean>): Promise<number> {
  await toNothing(outcomes);
  let count = 0;
  for (const deleted of outcomes.results) if (deleted === true) count++;
  return count;
}

export function removeMany(
  scope: Scope,
  options: CallOptions | undefined,
  keys: Iterable<string>,
): Promise<number> {
  const signal = signalOf(options);
  const list = commandsForKeys(scope, Op.delete, keys);
  const outcomes = gather(scope, list, deletionReader(scope), signal);
  return countFailure(scope, outcomes.then(countDeleted));
}
