import { Command, Op } from '../../store/command';
import { EXPIRED, MAX_RELATIVE, MAX_UNIX_TIME } from '../../store/expiration';
import { OwnHit, OwnReply, type Reply } from '../../store/reply';
import { MemcachedError } from '../../support/errors';
import { randomId } from '../../support/random-id';
import { sibling, type Job } from './job';
import { chunkBytesOf } from './limits';
import { chunkCommand, countChunks, MANIFEST_FLAGS, partOf, writeManifest } from './manifest';
import type { Manifest } from './manifest';
import { peek, type Found } from './read';

/** Resolves when this client's reads of the key that began earlier no longer need their chunks. */
type EarlierReads = () => Promise<unknown> | undefined;

/** Chunks are written before their manifest, and the server's clock ticks once a second. */
const SPARE_SECONDS = 2;

function chunkExpiration(expiration: number): number {
  if (expiration === 0) return 0;
  const limit = expiration <= MAX_RELATIVE ? MAX_RELATIVE : MAX_UNIX_TIME;
  return Math.min(expiration + SPARE_SECONDS, limit);
}

function removeChunks(job: Job, manifest: Manifest, count = countChunks(manifest)): void {
  for (let index = 0; index < count; index++) {
    job.tell(chunkCommand(Op.delete, job.command, manifest, index));
  }
}

/** Gives the chunks the job's lifetime, and tells whether all are there. No data travels. */
function touchChunks(job: Job, manifest: Manifest): Promise<boolean> {
  return job.eachChunk(manifest, (index) => {
    const touch = chunkCommand(Op.touch, job.command, manifest, index);
    touch.expiration = chunkExpiration(job.command.expiration);
    return job.ask(touch, ({ ok }) => ok);
  });
}

/** Words a server's refusal of a chunk. As for one item, a `set` then removes the old value. */
function onRefusal(job: Job, { chunkBytes }: Manifest, error: unknown): unknown {
  if (!(error instanceof MemcachedError)) return error;
  const { code, server } = error;
  if (code !== 'E2BIG' && code !== 'SERVER_MEMORY_ALLOCATION_FAILURE') return error;
  const { command } = job;
  if (command.op === Op.set || command.op === Op.setOnce) job.tell(sibling(Op.delete, command));
  if (code !== 'E2BIG') return error;
  const message = `Server ${server} refused a chunk of ${chunkBytes} bytes; lower largeValues.chunkBytes, or raise its item size (-I)`;
  return new MemcachedError(code, message, { server });
}

/** Stores the chunks and checks them, or removes them and throws. */
async function storeChunks(job: Job, manifest: Manifest, reads: EarlierReads): Promise<void> {
  const { value, expiration } = job.command;
  let sent = 0;
  const store = (index: number): Promise<boolean> => {
    const chunk = chunkCommand(Op.set, job.command, manifest, index);
    chunk.setValue(partOf(value as Buffer, manifest, index));
    chunk.expiration = chunkExpiration(expiration);
    sent = index + 1;
    return job.ask(chunk, ({ ok }) => ok);
  };
  try {
    if (!(await job.eachChunk(manifest, store, true)) || !(await touchChunks(job, manifest))) {
      const { server } = job;
      const message = `Server ${server} lost a chunk before the whole value was written. Unless it is new, it is full and has too few pages for items of ${manifest.chunkBytes} bytes; give it more memory (-m)`;
      throw new MemcachedError('SERVER_MEMORY_ALLOCATION_FAILURE', message, { server });
    }
    await job.wait(reads());
  } catch (error) {
    removeChunks(job, manifest, sent);
    throw onRefusal(job, manifest, error);
  }
}

/** Whether the job is a cas whose key has left the server that gave its token. */
export function hasMoved({ command, server }: Job): boolean {
  return command.op === Op.cas && command.server !== undefined && command.server !== server;
}

function manifestCommand(command: Command, manifest: Manifest): Command {
  const last = Object.assign(sibling(command.op, command), command, { flags: MANIFEST_FLAGS });
  last.setValue(writeManifest(manifest));
  return last;
}

/** Stores a large value, which is a `Buffer`: its chunks, and then its manifest, by the caller's own operation. */
export async function writeChunks(job: Job, reads: EarlierReads): Promise<void> {
  const { command } = job;
  const { valueBytes: bytes, flags, to } = command;
  const manifest = { id: randomId(), bytes, chunkBytes: chunkBytesOf(to.large!), flags };
  try {
    await (command.expiration === EXPIRED ? job.wait(reads()) : storeChunks(job, manifest, reads));
  } catch (error) {
    if (!hasMoved(job)) throw error;
  }
  if (hasMoved(job)) {
    removeChunks(job, manifest);
    return job.answer(OwnReply.conflict(job.server));
  }
  let old: Found | undefined;
  // A write that has expired stores no chunks, so earlier reads may not have begun on the old ones.
  if (command.op !== Op.add && command.expiration !== EXPIRED) peek(job, (found) => (old = found));
  job.forward(manifestCommand(command, manifest), (reply: Reply) => {
    if (!reply.ok && !reply.isInDoubt) removeChunks(job, manifest);
    // A proxy with several connections can answer the read after the write.
    else if (reply.ok && old?.server === reply.server && old.id !== manifest.id)
      removeChunks(job, old);
  });
}

/** Renews a key, and its chunks if it has any. */
export async function touchValue(job: Job, reads: EarlierReads): Promise<void> {
  let found: Found | undefined;
  peek(job, (manifest) => (found = manifest));
  const touching = job.ask(job.command, ({ ok, server }) => ({ ok, server }));
  job.release();
  const { ok, server } = await touching;
  if (ok && found) {
    await job.wait(reads());
    await touchChunks(job, found);
  }
  job.answer(ok ? new OwnHit(server, Buffer.of(), 0, 0n) : new OwnReply(server));
}

/** Flushes one server, once the reads that were sent before have shown whether they need chunks. */
export async function flushAfterReads(job: Job, reads: EarlierReads): Promise<void> {
  const key = 'mnl:flush';
  const last = new Command(Op.exists, job.command.to, key, key.length);
  last.server = job.command.server;
  await job.ask(last, () => undefined);
  await job.wait(reads());
  job.forward(job.command);
}
