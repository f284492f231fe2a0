import { lateReply } from '../../pool/failures';
import { onAbort } from '../../support/aborts';
import { clearTimeout, setTimeout } from '../../support/timers';
import { invalid } from '../../support/arguments';
import type { Core } from '../core';
import type { Reader } from '../single/call';
import { signalOf } from '../arguments/call-options';
import { Command, Op, type Addressing } from '../../store/command';
import { gather } from './gather';
import { toMap, toNothing, type Outcomes } from './outcomes';
import { countFailure } from '../observe/totals';
import type { Scope } from '../scope';
import type { CallOptions, PingResult } from '../types';
import { readOk } from '../single/writes';

const NO_KEY: Addressing = {
  namespace: '',
  namespaceBytes: 0,
  hashOffset: 0,
  route: '',
  routeBytes: 0,
  deadlineMs: 0,
  repairing: undefined,
};

/** These words after `stats` change the server, or get no reply that libmemcached can read. */
const NOT_GROUPS = ['reset', 'detail', 'cachedump', 'sizes_enable', 'sizes_disable', 'noreply'];

/** Resolves once there is a list. A `deadlineMs` of 0 is none. */
export function readyWithin(
  core: Core,
  signal: AbortSignal | undefined,
  deadlineMs: number,
): Promise<void> {
  if (deadlineMs === 0 || core.servers.length > 0) return core.ready(signal);
  const wait = new AbortController();
  const late = (): void => wait.abort(lateReply('', deadlineMs).errorFor(undefined));
  const timer = setTimeout(late, deadlineMs);
  const unwatch = signal && onAbort(signal, (reason) => wait.abort(reason));
  return core.ready(wait.signal).finally(() => (clearTimeout(timer), unwatch?.()));
}

/** Asks once there is a list, ahead of the commands that are made meanwhile. */
function askInOrder<Result>(
  core: Core,
  ready: Promise<void>,
  ask: () => Promise<Result>,
): Promise<Result> {
  return new Promise((resolve, reject) => {
    let isOver = false;
    ready.catch((reason) => ((isOver = true), reject(reason)));
    core.pool.keepPlace(() => {
      if (!isOver) new Promise<Result>((send) => send(ask())).then(resolve, reject);
    });
  });
}

function askAll<T, Result>(
  scope: Scope,
  op: number,
  argument: string,
  read: Reader<T>,
  conclude: (outcomes: Outcomes<T>) => Result | Promise<Result>,
  options: CallOptions | undefined,
): Promise<Result> {
  const { core } = scope;
  const signal = signalOf(options);
  const ask = (): Promise<Result> => {
    const names = core.servers;
    const commandAt = (index: number): Command => {
      const command = new Command(op, { ...NO_KEY, deadlineMs: scope.deadlineMs }, '', 0);
      command.server = names[index];
      command.setValue(argument);
      return command;
    };
    const list = { names, bytes: names.length * argument.length, commandAt };
    return gather(scope, list, read, signal, 'servers').then(conclude);
  };
  if (core.servers.length > 0) return countFailure(scope, ask());
  // A key's command can wait in the queue for the first list; these need to know the servers.
  const ready = readyWithin(core, signal, scope.deadlineMs);
  const asked = op === Op.flush ? askInOrder(core, ready, ask) : ready.then(ask);
  return countFailure(scope, core.lifecycle.track(asked, signal));
}

const readStats: Reader<Record<string, string>> = (reply) => {
  const pairs = reply.text().matchAll(/([^\0]*)\0([^\0]*)\0/g);
  return Object.fromEntries(Array.from(pairs, ([, name, value]) => [name!, value!]));
};

export function stats(
  scope: Scope,
  options: CallOptions | undefined,
  group: string | undefined,
): Promise<Map<string, Record<string, string>>> {
  const isGroup = typeof group === 'string' && /^\w{1,64}$/.test(group);
  if (group !== undefined && (!isGroup || NOT_GROUPS.includes(group))) {
    throw invalid('A group of statistics', "a word such as 'settings', 'items' or 'slabs'", group);
  }
  return askAll(scope, Op.stats, group ?? '', readStats, toMap, options);
}

export function version(
  scope: Scope,
  options: CallOptions | undefined,
): Promise<Map<string, string>> {
  return askAll(scope, Op.version, '', (reply) => reply.text(), toMap, options);
}

const readMilliseconds: Reader<number> = (reply) => Number(reply.number) / 1000;

function toPingResults({ names, results, errors }: Outcomes<number>): Map<string, PingResult> {
  const resultOf = (name: string, index: number): PingResult => {
    const error = errors?.get(name);
    return error ? { ok: false, error } : { ok: true, ms: results[index] as number };
  };
  return new Map(names.map((name, index) => [name, resultOf(name, index)]));
}

/** A server's failure is that server's result, not the call's. */
export function ping(
  scope: Scope,
  options: CallOptions | undefined,
): Promise<Map<string, PingResult>> {
  return askAll(scope, Op.ping, '', readMilliseconds, toPingResults, options);
}

export function flush(scope: Scope, options: CallOptions | undefined): Promise<void> {
  const flushed = askAll(scope, Op.flush, '', readOk, toNothing, options);
  scope.core.loads.cancelAll();
  return flushed;
}
