import type { MemcachedError } from '../../support/errors';
import type { Reply } from '../../store/reply';
import { cancelOnAbort, sendAll, type Reader } from '../single/call';
import type { CommandList, Receiver } from '../../store/store';
import { countMissedDeadline } from '../observe/totals';
import { MISS, type Outcomes } from './outcomes';
import type { Scope } from '../scope';

/** Waits for the replies to a command for each of several keys, or for each server. */
class MultiCall<T> implements Receiver, Outcomes<T> {
  unwatch: (() => void) | undefined = undefined;
  readonly results: (T | typeof MISS)[];
  errors: Map<string, MemcachedError> | undefined = undefined;
  #waiting: number;

  constructor(
    readonly scope: Scope,
    readonly signal: AbortSignal | undefined,
    readonly names: readonly string[],
    readonly namesAre: 'keys' | 'servers',
    readonly read: Reader<T | typeof MISS>,
    readonly resolve: (outcomes: Outcomes<T>) => void,
    readonly reject: (reason: unknown) => void,
  ) {
    this.results = new Array<T | typeof MISS>(names.length).fill(MISS);
    this.#waiting = names.length;
  }

  receive(reply: Reply, index: number): void {
    const { scope } = this;
    const name = this.names[index]!;
    try {
      if (reply.failed) {
        if (reply.isLate) countMissedDeadline(scope, reply.server);
        const key = this.namesAre === 'keys' ? name : undefined;
        this.#fail(name, reply.errorFor(key));
      } else {
        this.results[index] = this.read(reply, scope, name);
      }
    } catch (error) {
      this.#fail(name, error as MemcachedError);
    }
    if (--this.#waiting > 0) return;
    this.unwatch?.();
    this.resolve(this);
  }

  receiveLate(reply: Reply, index: number): void {
    if (this.read.readsLate && !reply.failed) this.read(reply, this.scope, this.names[index]!);
  }

  abandon(reason: unknown): void {
    this.unwatch?.();
    this.reject(reason);
  }

  #fail(name: string, error: MemcachedError): void {
    (this.errors ??= new Map<string, MemcachedError>()).set(name, error);
  }
}

/** Throws unless all the commands can be sent. */
export function admitAll(scope: Scope, list: CommandList, signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw signal.reason;
  scope.core.store.admit(list.names.length, list.bytes);
}

/** Sends all the commands, or throws and sends none. Resolves once each has its reply. */
export function gather<T>(
  scope: Scope,
  list: CommandList,
  read: Reader<T | typeof MISS>,
  signal: AbortSignal | undefined,
  namesAre: 'keys' | 'servers' = 'keys',
): Promise<Outcomes<T>> {
  admitAll(scope, list, signal);
  return new Promise((resolve, reject) => {
    const { names } = list;
    const receiver = new MultiCall(scope, signal, names, namesAre, read, resolve, reject);
    if (names.length === 0) return resolve(receiver);
    const ticket = sendAll(scope, list, receiver);
    if (signal !== undefined) receiver.unwatch = cancelOnAbort(scope, receiver, ticket, signal);
  });
}
