import { describe, invalid, parseDecimal } from '../../support/arguments';
import { MemcachedError } from '../../support/errors';
import { call, step, type Reader } from './call';
import { CALL_OPTIONS, signalOf } from '../arguments/call-options';
import { Op, type Command } from '../../store/command';
import { toExpiration } from '../arguments/expiration';
import type { Scope } from '../scope';
import type { CounterOptions, Ttl } from '../types';
import { countFailure } from '../observe/totals';
import { readOk, storeCommand } from './writes';

type Count = number | bigint;

const COUNTER_OPTIONS = ['initial', 'ttl', ...CALL_OPTIONS];
const MAX_SAFE_COUNT = BigInt(Number.MAX_SAFE_INTEGER);
/** Each attempt past the first means that others created the counter and removed it again. */
const MAX_CREATION_ATTEMPTS = 100;

function readCount(name: string, given: unknown): bigint {
  const count = parseDecimal(name, given);
  if (typeof count === 'bigint' && BigInt.asUintN(64, count) === count) return count;
  if (Number.isSafeInteger(count) && (count as number) >= 0) return BigInt(count as number);
  throw invalid(name, 'a whole number from 0 to 2^53-1, or a bigint from 0 to 2^64-1', count);
}

const readBigint: Reader<Count | undefined> = (reply) => (reply.ok ? reply.number : undefined);

const readNumber: Reader<Count | undefined> = (reply, _, key) => {
  if (!reply.ok) return undefined;
  if (reply.number <= MAX_SAFE_COUNT) return Number(reply.number);
  const message = `The counter ${describe(key)} was changed, and is now past 2^53; pass a bigint delta`;
  throw new MemcachedError('DECODE_FAILURE', message, { key, server: reply.server });
};

/** The `add` of a counter, which the server can change only if it is stored as bare digits. */
function creation(scope: Scope, key: string, initial: bigint, ttl: Ttl | undefined): Command {
  const digits = String(initial);
  let cause: unknown;
  // A codec for text and bytes alone has no integers, and takes the digits.
  for (const value of [initial <= MAX_SAFE_COUNT ? Number(initial) : initial, digits]) {
    try {
      const command = storeCommand(scope, Op.add, key, value, ttl);
      command.value = Buffer.from(command.value).toString();
      if (command.value === digits) return command;
      break;
    } catch (error) {
      cause ??= error;
    }
  }
  const message = `The codec does not store ${digits} as bare digits, so it cannot be a counter`;
  throw new MemcachedError('ENCODE_FAILURE', message, { key, cause });
}

function counting(op: number) {
  return (
    scope: Scope,
    options: CounterOptions | undefined,
    key: string,
    delta: Count = 1,
  ): Promise<Count | undefined> => {
    const command = scope.command(op, key);
    command.number = readCount('delta', delta);
    const signal = signalOf(options, COUNTER_OPTIONS);
    const { initial: given, ttl } = options ?? {};
    toExpiration(ttl);
    const wide = typeof delta === 'bigint';
    const read = wide ? readBigint : readNumber;
    if (given === undefined) return call(scope, key, command, read, signal);

    const initial = readCount('initial', given);
    if (!wide && initial > MAX_SAFE_COUNT) throw invalid('delta', 'a bigint, as initial is', delta);
    const add = creation(scope, key, initial, ttl);
    const createIfMissing = async (first: Promise<Count | undefined>): Promise<Count> => {
      let count = await first;
      for (let attempt = 0; count === undefined; attempt++) {
        if (attempt === MAX_CREATION_ATTEMPTS) {
          const message = `The counter ${describe(key)} is removed as fast as it is created`;
          throw new MemcachedError('NOTSTORED', message, { key });
        }
        if (await step(scope, key, add, readOk, signal)) return wide ? initial : Number(initial);
        count = await step(scope, key, command, read, signal);
      }
      return count;
    };
    const first = step(scope, key, command, read, signal);
    return countFailure(scope, scope.core.lifecycle.track(createIfMissing(first), signal));
  };
}

export const increment = counting(Op.increment);
export const decrement = counting(Op.decrement);
