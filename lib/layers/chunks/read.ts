import { Op } from '../../store/command';
import { EXPIRED } from '../../store/expiration';
import { OwnHit, OwnReply, type Reply } from '../../store/reply';
import { MemcachedError } from '../../support/errors';
import { sibling, type Job } from './job';
import { chunkCommand, MANIFEST_FLAGS, partOf, readManifest, type Manifest } from './manifest';

/** Each attempt past the first means that another writer has replaced the value during a read. */
const MAX_ATTEMPTS = 100;

/** A manifest as one reply gave it. */
export interface Found extends Manifest {
  readonly token: bigint;
  readonly server: string;
}

/** Of a hit that has a manifest's flags. */
export function foundIn(reply: Reply, { command, host }: Job): Found {
  const manifest = readManifest(reply, Math.min(command.to.large!.maxBytes, host.maxReplyBytes));
  return { ...manifest, token: reply.number, server: reply.server };
}

/** The whole value, unless a chunk is gone. */
async function join(job: Job, found: Found, isPaced: boolean): Promise<Buffer | undefined> {
  let value: Buffer | undefined;
  const take = (reply: Reply, index: number): boolean => {
    if (!reply.ok) return false;
    const part = partOf((value ??= Buffer.allocUnsafeSlow(found.bytes)), found, index);
    if (reply.size !== part.length) return false;
    reply.copyTo(part);
    return true;
  };
  const fetch = (index: number): Promise<boolean> =>
    job.ask(chunkCommand(Op.get, job.command, found, index), (reply) => take(reply, index));
  return (await job.eachChunk(found, fetch, isPaced)) ? (value ?? Buffer.of()) : undefined;
}

/** A manifest without its chunks reads as a miss, and would still refuse every `add`. */
function removeManifest(job: Job, { number, server }: Reply): void {
  // A server without tokens leaves only a delete, which may cost a newer value.
  const removal = sibling(number === 0n ? Op.delete : Op.cas, job.command);
  Object.assign(removal, { number, server, expiration: number === 0n ? 0 : EXPIRED });
  job.tell(removal);
}

/** Answers the job from the key's present item, unless that is another manifest. */
function lookAgain(job: Job, broken: Found, reply: Reply): Found | undefined {
  const found = reply.ok && reply.flags === MANIFEST_FLAGS ? foundIn(reply, job) : undefined;
  const isSame = found?.id === broken.id;
  if (isSame) removeManifest(job, reply);
  if (isSame || job.isOvertaken) job.answer(new OwnReply(reply.server));
  else if (found) return found;
  else job.answer(reply);
  return undefined;
}

/** Answers a read that has found a manifest. */
export async function readChunks(job: Job, first: Found): Promise<void> {
  let found: Found | undefined = first;
  for (let attempt = 1; found; attempt++) {
    const manifest: Found = found;
    if (attempt > MAX_ATTEMPTS) {
      const message = `The value was replaced during each of ${MAX_ATTEMPTS} attempts to read its chunks; spread the writes`;
      throw new MemcachedError('DATA_EXISTS', message, { server: manifest.server });
    }
    // A read that writers have outrun asks for all its chunks at once, or they might for ever.
    const value = await join(job, manifest, attempt === 1);
    if (value)
      return job.answer(new OwnHit(manifest.server, value, manifest.flags, manifest.token));
    found = await job.ask(sibling(Op.gets, job.command), (reply) =>
      lookAgain(job, manifest, reply),
    );
  }
}

/** Reads the key beside another command. `see` gets the manifest, if it holds one that can be read. */
export function peek(job: Job, see: (found: Found) => void): void {
  const receive = (reply: Reply): void => {
    try {
      if (reply.ok && reply.flags === MANIFEST_FLAGS) see(foundIn(reply, job));
    } catch {
      // Its chunks are unknown. Whoever reads the key is told why.
    }
  };
  job.tell(sibling(Op.get, job.command), { receive, abandon: () => undefined });
}
