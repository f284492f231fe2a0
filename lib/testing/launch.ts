import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { MemcachedError } from '../support/errors';
import { delay } from '../support/timers';
import { memcached } from './program';
import { Supervised } from './supervisor';

const POLL_MS = 2;
const START_TIMEOUT_MS = 30_000;

/** Where a server listens. Without a `port`, the system picks a free one. */
export type Listener = { host: string; port?: number; udp?: boolean } | { path: string };

/** A memcached that is listening. `port` is 0 for a Unix socket. */
export interface Launched {
  server: Supervised;
  port: number;
}

function listenArgs(listener: Listener): string[] {
  if ('path' in listener) return ['-s', listener.path];
  const { host, port = -1, udp } = listener;
  return ['-l', host, '-p', String(port), '-U', String(udp ? port : 0)];
}

async function untilExists(file: string, server: Supervised): Promise<void> {
  for (let waited = 0; server.pid === undefined || !existsSync(file); waited += POLL_MS) {
    const late = waited > START_TIMEOUT_MS && `it did not listen within ${START_TIMEOUT_MS} ms`;
    const failure = server.ending ?? late;
    if (failure) {
      await server.kill();
      throw new MemcachedError('FAILURE', `memcached did not start: ${failure}`);
    }
    await delay(POLL_MS);
  }
}

/** Starts memcached as the calling user. It does not keep this process alive. */
export async function launch(
  listener: Listener,
  args: readonly string[],
  env?: NodeJS.ProcessEnv,
): Promise<Launched> {
  const program = memcached();
  const folder = mkdtempSync(join(tmpdir(), 'memcached-'));
  try {
    // memcached writes this file once it listens, so nobody else's port is ever probed.
    const ports = join(folder, 'ports');
    const user = process.getuid?.() === 0 ? ['-u', 'root'] : [];
    const all = [...user, ...listenArgs(listener), '-t', '1', ...args];
    const server = new Supervised(program.command, all, {
      ...process.env,
      // A library preloaded for this process, such as a sanitizer, has no business in the server.
      LD_PRELOAD: undefined,
      ...program.env,
      ...env,
      MEMCACHED_PORT_FILENAME: ports,
    });
    await untilExists('path' in listener ? listener.path : ports, server);
    server.unref();
    if ('path' in listener) return { server, port: 0 };
    return { server, port: Number(/^TCP INET6?: (\d+)/m.exec(readFileSync(ports, 'utf8'))?.[1]) };
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
