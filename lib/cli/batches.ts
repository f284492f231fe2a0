// Commands for listed items, a bounded number at a time.
import { measureKey } from '../client/arguments/keys';
import { gather } from '../client/many/gather';
import { MISS } from '../client/many/outcomes';
import type { Scope } from '../client/scope';
import type { Reader } from '../client/single/call';
import type { Entry } from '../pool/inside/entry';
import { Command } from '../store/command';
import type { MemcachedError } from '../support/errors';
import type { Job } from './job';

const BATCH_ITEMS = 2048;
const BATCH_BYTES = 2 ** 21;
const BATCHES_AT_ONCE = 4;

/** A listed item whose key can be sent. */
export interface Listed {
  key: string;
  keyBytes: number;
  entry: Entry;
}

/** Walks the items, and runs `work` on a few batches at once. Each batch is from one server. */
export async function inBatches(
  job: Job,
  scope: Scope,
  prefix: string | undefined,
  work: (batch: Listed[]) => Promise<void>,
): Promise<void> {
  const running: Promise<void>[] = [];
  let batch: Listed[] = [];
  let bytes = 0;
  async function start(): Promise<void> {
    if (running.length === BATCHES_AT_ONCE) await running.shift();
    if (batch.length > 0 && !job.stopped) {
      const all = batch;
      // As when a batch is too large to be sent at all.
      running.push(work(all).catch((error: MemcachedError) => all.forEach(() => job.fail(error))));
    }
    [batch, bytes] = [[], 0];
  }
  await job.walk(scope, prefix, async (entries) => {
    if (entries[0] && entries[0].server !== batch[0]?.entry.server) await start();
    for (const entry of entries) {
      const key = entry.name.slice(scope.namespace.length);
      try {
        batch.push({ key, keyBytes: measureKey(key, scope.namespaceBytes), entry });
      } catch (error) {
        job.fail(error as MemcachedError);
      }
      bytes += entry.bytes;
      if (batch.length === BATCH_ITEMS || bytes >= BATCH_BYTES) await start();
    }
  });
  await start();
  await Promise.all(running);
}

/** A command for the server that listed the item, where a group key may have put it. */
export function whereListed(scope: Scope, op: number, { key, keyBytes, entry }: Listed): Command {
  const command = new Command(op, scope, key, keyBytes);
  command.server = entry.server;
  return command;
}

/** Sends a command for each item, and gives `use` each result. The job counts the failures. */
export async function sendEach<Item extends Listed, Result>(
  job: Job,
  scope: Scope,
  items: Item[],
  commandFor: (item: Item) => Command,
  read: Reader<Result>,
  use: (item: Item, result: Result) => void,
): Promise<void> {
  const commands = items.map(commandFor);
  const list = {
    names: items.map(({ key }) => key),
    bytes: commands.reduce((sum, { bytes }) => sum + bytes, 0),
    commandAt: (index: number) => commands[index]!,
  };
  const { results, errors } = await gather(scope, list, read, undefined);
  results.forEach((result, index) => {
    const item = items[index]!;
    if (result === MISS) job.fail(errors!.get(item.key)!);
    else use(item, result);
  });
}
