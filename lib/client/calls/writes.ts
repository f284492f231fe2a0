import { AsyncResource } from 'node:async_hooks';
import { isUint8Array } from 'node:util/types';
import { invalid } from '../../arguments';
import { MemcachedError } from '../../errors';
import { returnCodes } from '../../return-codes';
import { call, type Reader } from './call';
import { signalOf } from './call-options';
import { Op, type Command } from '../transport/command';
import { toExpiration } from './expiration';
import { gather } from './gather';
import { planEntries, planKeys } from './plans';
import type { Scope } from './scope';
import type { CallOptions, StoreOptions, Ttl } from '../types';
import { attach, encodeInto } from './values';

const STORE_OPTIONS = ['ttl', 'signal'];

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
  encodeInto(command, scope, value);
  return command;
}

function storing<T>(op: number, read: Reader<T>) {
  return (scope: Scope, key: string, value: unknown, options?: StoreOptions): Promise<T> => {
    const signal = signalOf(options, STORE_OPTIONS);
    return call(scope, storeCommand(scope, op, key, value, options?.ttl), read, signal);
  };
}

export const set = storing(Op.set, readNothing);
export const add = storing(Op.add, readOk);
export const replace = storing(Op.replace, readOk);

function joining(op: number) {
  return (scope: Scope, key: string, data: unknown, options?: CallOptions): Promise<boolean> => {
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
    attach(command, data);
    return call(scope, command, readOk, signal);
  };
}

export const append = joining(Op.append);
export const prepend = joining(Op.prepend);

export function cas(
  scope: Scope,
  key: string,
  value: unknown,
  token: bigint,
  options?: StoreOptions,
): Promise<boolean | undefined> {
  const signal = signalOf(options, STORE_OPTIONS);
  // The library would send 0 as no token at all.
  if (typeof token !== 'bigint' || token === 0n || BigInt.asUintN(64, token) !== token) {
    throw invalid('A cas token', 'a bigint from 1 to 2^64-1, as gets returns it', token);
  }
  const command = storeCommand(scope, Op.cas, key, value, options?.ttl);
  command.number = token;
  return call(scope, command, readCas, signal);
}

export function touch(
  scope: Scope,
  key: string,
  ttl: Ttl,
  options?: CallOptions,
): Promise<boolean> {
  const command = scope.command(Op.touch, key);
  command.expiration = toExpiration(ttl ?? null);
  return call(scope, command, readOk, signalOf(options));
}

export function setMany(
  scope: Scope,
  entries: Iterable<readonly [string, unknown]>,
  options?: StoreOptions,
): Promise<void> {
  const signal = signalOf(options, STORE_OPTIONS);
  const ttl = options?.ttl;
  toExpiration(ttl);
  const plan = planEntries(scope, entries, (entry) => {
    if (!Array.isArray(entry) || entry.length !== 2) {
      throw invalid('Each of the entries', '[key, value]', entry);
    }
    const command = storeCommand(scope, Op.set, entry[0], entry[1], ttl);
    // The iterable or the codec may fill the same buffer again for the next entry.
    if (typeof command.value !== 'string') command.value = Buffer.from(command.value);
    return command;
  });
  return gather(scope, plan, readOk, signal).then(() => undefined);
}

/** Runs `onDelete` from the reply, so that it also follows a delete whose caller has aborted. */
function deletionReader({ parts: { onDelete } }: Scope): Reader<boolean> {
  if (onDelete === undefined) return readOk;
  const caller = new AsyncResource('MemcachedDelete');
  return ({ ok }, scope, key) => {
    if (!ok) return false;
    new Promise((resolve) => {
      resolve(caller.runInAsyncScope(onDelete, undefined, key, scope.hookContext()));
    }).catch((error: unknown) => scope.core.warn(error));
    return true;
  };
}

export function remove(scope: Scope, key: string, options?: CallOptions): Promise<boolean> {
  return call(scope, scope.command(Op.delete, key), deletionReader(scope), signalOf(options));
}

export function removeMany(
  scope: Scope,
  keys: Iterable<string>,
  options?: CallOptions,
): Promise<number> {
  const signal = signalOf(options);
  const distinct = new Set(planKeys(scope, Op.delete, keys).names);
  return gather(scope, planKeys(scope, Op.delete, distinct), deletionReader(scope), signal).then(
    (deleted) => [...deleted.values()].filter(Boolean).length,
  );
}
