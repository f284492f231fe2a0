import { onAbort } from '../../support/aborts';
import { isRead, Op, type Command } from '../../store/command';
import type { CommandList, Receiver, Ticket } from '../../store/store';
import type { Reply } from '../../store/reply';
import type { Scope } from '../scope';
import type { Totals } from '../observe/totals';

/** Makes a result of a reply that is no failure. It may throw. */
export interface Reader<T> {
  (reply: Reply, scope: Scope, key: string): T;
  /** It runs a hook, and so must also see a reply that comes after its deadline. It never throws. */
  readsLate?: true;
}

/** Whether the operation can change a key's value, and so outdate a read-through load. */
function changesValue(op: number): boolean {
  return !isRead(op) && op !== Op.touch;
}

function cancelOutdatedLoad(scope: Scope, command: Command): void {
  if (command.outdatesLoads && changesValue(command.op)) {
    scope.core.loads.cancel(command.name);
  }
}

/** Sends admitted commands for `receiver`. */
export function sendAll(scope: Scope, list: CommandList, receiver: Receiver): Ticket {
  const { store, loads, keyWatch } = scope.core;
  if (keyWatch.isOn) list.names.forEach((key, i) => keyWatch.count(key, list.commandAt(i)));
  for (let i = 0; i < list.names.length && !loads.isEmpty; i++) {
    cancelOutdatedLoad(scope, list.commandAt(i));
  }
  return store.sendAll(list, receiver);
}

/** Abandons `receiver` and cancels its commands on an abort, until the result is called. */
export function cancelOnAbort(
  scope: Scope,
  receiver: Receiver,
  ticket: Ticket,
  signal: AbortSignal,
): () => void {
  return onAbort(signal, (reason) => {
    scope.core.store.cancel(receiver, ticket);
    receiver.abandon(reason);
  });
}

/** Waits for the reply to one command. */
class Call<T> implements Receiver {
  unwatch: (() => void) | undefined = undefined;

  constructor(
    readonly scope: Scope,
    readonly key: string,
    readonly read: Reader<T>,
    /** Where a failure is counted, if this is the whole call. */
    private totals: Totals | undefined,
    readonly resolve: (result: T) => void,
    readonly reject: (reason: unknown) => void,
  ) {}

  receive(reply: Reply): void {
    const { scope, key } = this;
    this.unwatch?.();
    try {
      if (reply.failed) this.#fail(reply.errorFor(key));
      else this.resolve(this.read(reply, scope, key));
    } catch (error) {
      this.#fail(error);
    }
  }

  receiveLate(reply: Reply): void {
    if (this.read.readsLate && !reply.failed) this.read(reply, this.scope, this.key);
  }

  abandon(reason: unknown): void {
    this.unwatch?.();
    this.#fail(reason);
  }

  #fail(reason: unknown): void {
    // The reply to an aborted call still comes, and is no second error.
    if (this.totals !== undefined) this.totals.errors++;
    this.totals = undefined;
    this.reject(reason);
  }
}

const ignore = (): void => undefined;
let resolveLatest: (result: unknown) => void = ignore;
let rejectLatest: (reason: unknown) => void = ignore;

/** One executor for every call's promise: a closure for each would be two more allocations. */
function takeSettlers(resolve: typeof resolveLatest, reject: typeof rejectLatest): void {
  resolveLatest = resolve;
  rejectLatest = reject;
}

function sendOne<T>(
  scope: Scope,
  key: string,
  command: Command,
  read: Reader<T>,
  signal: AbortSignal | undefined,
  totals: Totals | undefined,
): Promise<T> {
  if (signal?.aborted) throw signal.reason;
  scope.core.store.admit(1, command.bytes, command);
  if (scope.core.keyWatch.isOn) scope.core.keyWatch.count(key, command);
  if (!scope.core.loads.isEmpty) cancelOutdatedLoad(scope, command);
  const result = new Promise(takeSettlers) as Promise<T>;
  const receiver = new Call<T>(scope, key, read, totals, resolveLatest, rejectLatest);
  resolveLatest = rejectLatest = ignore;
  const ticket = scope.core.store.send(command, receiver, 0);
  if (signal !== undefined) receiver.unwatch = cancelOnAbort(scope, receiver, ticket, signal);
  return result;
}

/**
 * Sends the one command of a call. `key` is the caller's, and the command's may be its hash.
 * Throws if there is no room for the command, or the signal has aborted.
 */
export function call<T>(
  scope: Scope,
  key: string,
  command: Command,
  read: Reader<T>,
  signal: AbortSignal | undefined,
): Promise<T> {
  return sendOne(scope, key, command, read, signal, scope.totals);
}

/** As `call`, for one of a call's several commands. The whole call goes through `countFailure`. */
export function step<T>(
  scope: Scope,
  key: string,
  command: Command,
  read: Reader<T>,
  signal: AbortSignal | undefined,
): Promise<T> {
  return sendOne(scope, key, command, read, signal, undefined);
}
