import type { MemcachedError } from '../../errors';
import { cancelOnAbort, send, type Reader } from './call';
import type { Receiver } from '../transport/dispatcher';
import { failureOf, someErrors } from '../failures';
import type { Plan } from './plans';
import type { Reply } from '../transport/reply';
import type { Scope } from './scope';

/** A reader's result for a miss, which a codec could not give. */
export const MISS = Symbol('miss');

/** Waits for the replies to a command for each of several keys, or for each server. */
class Gathering<T> implements Receiver {
  unwatch: (() => void) | undefined = undefined;
  readonly #results: (T | typeof MISS)[];
  #errors: Map<string, MemcachedError> | undefined;
  #waiting: number;

  constructor(
    readonly scope: Scope,
    readonly names: readonly string[],
    readonly things: 'keys' | 'servers',
    readonly read: Reader<T | typeof MISS>,
    readonly resolve: (results: Map<string, T>) => void,
    readonly reject: (reason: unknown) => void,
  ) {
    this.#results = new Array<T | typeof MISS>(names.length).fill(MISS);
    this.#waiting = names.length;
  }

  receive(reply: Reply, index: number): void {
    const { scope } = this;
    const name = this.names[index]!;
    try {
      if (reply.failed) {
        const key = this.things === 'keys' ? name : undefined;
        this.#fail(name, failureOf(reply, scope.core.serverOf(reply), key));
      } else {
        this.#results[index] = this.read(reply, scope, name);
      }
    } catch (error) {
      this.#fail(name, error as MemcachedError);
    }
    if (--this.#waiting === 0) this.#finish();
  }

  abandon(reason: unknown): void {
    this.unwatch?.();
    this.reject(reason);
  }

  #fail(name: string, error: MemcachedError): void {
    (this.#errors ??= new Map<string, MemcachedError>()).set(name, error);
  }

  #finish(): void {
    this.unwatch?.();
    const values = new Map<string, T>();
    const results = this.#results;
    for (let i = 0; i < results.length; i++) {
      if (results[i] !== MISS) values.set(this.names[i]!, results[i] as T);
    }
    if (this.#errors === undefined) return this.resolve(values);
    // A key that was given twice is in one of the two.
    for (const name of this.#errors.keys()) values.delete(name);
    this.reject(someErrors(this.things, values, this.#errors));
  }
}

/** Throws unless all the commands can be sent. */
export function admitAll(scope: Scope, plan: Plan, signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw signal.reason;
  scope.core.dispatcher.admit(plan.names.length, plan.bytes);
}

/** Sends all the commands, or throws and sends none. Resolves to their results, in the plan's order. */
export function gather<T>(
  scope: Scope,
  plan: Plan,
  read: Reader<T | typeof MISS>,
  signal: AbortSignal | undefined,
  things: 'keys' | 'servers' = 'keys',
): Promise<Map<string, T>> {
  admitAll(scope, plan, signal);
  return new Promise((resolve, reject) => {
    const { names } = plan;
    if (names.length === 0) return resolve(new Map());
    const receiver = new Gathering(scope, names, things, read, resolve, reject);
    const ids = names.map((_, i) => send(scope, plan.commandAt(i), receiver, i, signal));
    if (signal !== undefined) receiver.unwatch = cancelOnAbort(scope, receiver, ids, signal);
  });
}
