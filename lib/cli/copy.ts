import { Memcached, type MemcachedView } from '../client';
import { toExpiration } from '../client/arguments/expiration';
import { findEntry } from '../client/inside/inspect';
import type { Scope } from '../client/scope';
import type { Reader } from '../client/single/call';
import { readOk } from '../client/single/writes';
import { isChunkName, MANIFEST_FLAGS, MAX_BYTES } from '../layers/chunks/manifest';
import { Command, Op } from '../store/command';
import type { MemcachedError } from '../support/errors';
import { inBatches, sendEach, whereListed, type Listed } from './batches';
import { targetOptions } from './client-options';
import type { Exit, Request } from './command-line';
import { Job, storedScope } from './job';
import { complain, print } from './output';
import { several } from './units';

/** A day before memcached's dates end. */
const LATEST_MS = (2 ** 31 - 86_400) * 1000;
const GONE = 'expired, deleted or rewritten meanwhile';
const WARNING =
  'Group keys cannot be recovered, so each item is placed by its own key. A delete during the copy can be missed';

interface Stored {
  value: string | Buffer;
  flags: number;
  cas: number;
}

type Found = Listed & { stored: Stored };

const readStored: Reader<Stored | undefined> = (reply) => {
  if (!reply.ok) return undefined;
  const value = reply.isAscii ? reply.text() : reply.bytes();
  return { value, flags: reply.flags, cas: Number(reply.number) };
};

/** Copies items from one client's servers to another's, as bytes. */
export class Copy {
  readonly job = new Job('Copied');
  /** How many items were not where the source's list places their keys. */
  strays = 0;
  readonly #from: Scope;
  readonly #to: Scope;
  /** Large values go one at a time, since a dump does not tell their sizes. */
  #largeTurn: Promise<unknown> = Promise.resolve();

  constructor(source: MemcachedView, target: MemcachedView) {
    this.#from = storedScope(source);
    this.#to = storedScope(target);
  }

  run(prefix?: string): Promise<void> {
    return inBatches(this.job, this.#from, prefix, async (batch) => {
      const items = batch.filter(({ key }) => {
        if (!isChunkName(key)) return true;
        this.job.skip('a chunk, which goes with its large value');
        return false;
      });
      const found = await this.#read(this.#from, await this.#withoutLeftovers(items));
      const isLarge = ({ stored }: Found): boolean => stored.flags === MANIFEST_FLAGS;
      await this.#add(
        this.#to,
        found.filter((item) => !isLarge(item)),
      );
      await Promise.all(found.filter(isLarge).map((item) => this.#copyLarge(item)));
    });
  }

  /** Reads the value whole and stores it anew, since its chunks must lie on its key's server. */
  #copyLarge(item: Listed): Promise<unknown> {
    const large = { chunkBytes: undefined, maxBytes: MAX_BYTES };
    return (this.#largeTurn = this.#largeTurn
      .then(async () => {
        if (this.job.stopped) return;
        const found = await this.#read(this.#from.with({ large }), [item]);
        await this.#add(this.#to.with({ large }), found);
      })
      .catch((error: MemcachedError) => this.job.fail(error)));
  }

  /** A key that has moved leaves an old value behind, which must not win over the current one. */
  async #withoutLeftovers(batch: Listed[]): Promise<Listed[]> {
    const from = this.#from;
    if (from.core.servers.length === 1) return batch;
    const kept: Listed[] = [];
    const strays: Listed[] = [];
    for (const item of batch) {
      (from.serverFor(item.key) === item.entry.server ? kept : strays).push(item);
    }
    const atHome = ({ key }: Listed): Command => from.command(Op.exists, key);
    await sendEach(this.job, from, strays, atHome, readOk, (item, exists) => {
      if (exists) return this.job.skip("the key's own server has it too");
      kept.push(item);
      this.strays++;
    });
    return kept;
  }

  async #read(from: Scope, batch: Listed[]): Promise<Found[]> {
    const { job } = this;
    const found: Found[] = [];
    const rewritten: Promise<void>[] = [];
    // The listed lifetime was an earlier value's.
    const askAgain = ({ key, keyBytes }: Listed, stored: Stored): Promise<void> =>
      findEntry(from, key, false).then(
        (entry) => {
          if (entry?.cas === stored.cas) found.push({ key, keyBytes, entry, stored });
          else job.skip(GONE);
        },
        (error: MemcachedError) => job.fail(error),
      );
    const read = (item: Listed): Command => whereListed(from, Op.gets, item);
    await sendEach(job, from, batch, read, readStored, (item, stored) => {
      const { key, keyBytes, entry } = item;
      if (stored === undefined) job.skip(GONE);
      else if (entry.cas === stored.cas) found.push({ key, keyBytes, entry, stored });
      else rewritten.push(askAgain(item, stored));
    });
    await Promise.all(rewritten);
    return found;
  }

  #add(to: Scope, found: Found[]): Promise<void> {
    const { job } = this;
    const now = Date.now();
    const alive = found.filter(({ entry: { expiresMs } }) => {
      if (expiresMs === 0 || expiresMs > now) return true;
      job.skip(GONE);
      return false;
    });
    const add = ({ key, keyBytes, entry, stored }: Found): Command => {
      const command = new Command(Op.add, to, key, keyBytes);
      command.setValue(stored.value);
      command.flags = stored.flags;
      if (entry.expiresMs !== 0) {
        command.expiration = toExpiration((Math.min(entry.expiresMs, LATEST_MS) - now) / 1000);
      }
      return command;
    };
    return sendEach(job, to, alive, add, readOk, (_, added) =>
      added ? job.done++ : job.skip('the target has the key'),
    );
  }
}

/** `copy [prefix] --to <list>` */
export async function copy(source: Memcached, { operands, flags }: Request): Promise<Exit> {
  const target = new Memcached(targetOptions(flags, process.env));
  try {
    await target.ready();
    const answers = [...(await target.ping()).values()];
    const [failure] = answers.flatMap((answer) => (answer.ok ? [] : [answer.error]));
    if (failure && !answers.some(({ ok }) => ok)) throw failure;
    complain(WARNING);
    const copying = new Copy(source, target);
    await copying.run(operands[0]);
    print(copying.job.summary());
    if (copying.strays > 0) {
      complain(
        `The source's list places ${several(copying.strays, 'item')} on another server, so your application may not find the copies. Unless it uses group keys, give its --namespace, --distribution and --hash`,
      );
    }
    return copying.job.status;
  } finally {
    await target.close();
  }
}
