import { checkFunction, checkInteger } from '../arguments';
import { MemcachedError } from '../errors';
import { returnCodeName, type ReturnCode } from '../return-codes';
import { checkCString, checkExpiration, checkKey, checkUint32 } from './inputs';
import { serverOf } from './outputs';
import { HandleRetrieval } from './retrieval';
import { sessionOf } from './session';
import type { HandleData, ServerInstance, ServerOutcome, StatCallback, StatOutcome } from './types';

const DEFAULT_PORT = 11211;

/** The list of servers, and the commands that go to all of them. */
export abstract class HandleServers extends HandleRetrieval {
  /** Adds a server, without connecting. As in C, `''` is localhost and port 0 is 11211. */
  serverAdd(host: string, port = DEFAULT_PORT): ReturnCode {
    return this.serverAddWithWeight(host, port, 0);
  }

  /** `serverAdd` with a share of the keys, which counts under a consistent distribution. */
  serverAddWithWeight(host: string, port: number, weight: number): ReturnCode {
    return this.#add(
      checkCString('host', host),
      checkInteger('port', port, 0, 65535),
      weight,
      false,
    );
  }

  /** Adds a server that listens on a Unix socket. */
  serverAddUnixSocket(path: string): ReturnCode {
    return this.serverAddUnixSocketWithWeight(path, 0);
  }

  /** `serverAddUnixSocket` with a share of the keys. */
  serverAddUnixSocketWithWeight(path: string, weight: number): ReturnCode {
    return this.#add(checkCString('path', path), 0, weight, true);
  }

  /** @deprecated Gives `DEPRECATED`, as in C. Use `serverAdd` and the behaviour `USE_UDP`. */
  serverAddUdp(host: string, port = DEFAULT_PORT): ReturnCode {
    checkCString('host', host);
    checkInteger('port', port, 0, 65535);
    return sessionOf(this).refuse('DEPRECATED', 'Use serverAdd and the behaviour USE_UDP');
  }

  /** Removes every server. */
  serversReset(): void {
    sessionOf(this).usable.resetServers();
  }

  /** How many servers the handle has. */
  serverCount(): number {
    return sessionOf(this).readable.serverCount();
  }

  /** Every server, in the order that `generateHash` counts them. */
  serverList(): ServerInstance[] {
    return Array.from({ length: this.serverCount() }, (_, i) => this.serverInstanceByPosition(i)!);
  }

  /** The server at a position in the list, or `undefined` past its end. */
  serverInstanceByPosition(position: number): ServerInstance | undefined {
    const server = sessionOf(this).readable.serverAt(checkUint32('position', position));
    return server && serverOf(server);
  }

  /** The server that a key maps to. It does no I/O. */
  serverByKey(key: HandleData): ServerOutcome {
    const reply = sessionOf(this).readable.serverByKey(checkKey(key));
    if (typeof reply === 'number') return { rc: returnCodeName(reply) };
    return { rc: 'SUCCESS', server: serverOf(reply) };
  }

  /** The last server that could not be reached, if any. */
  serverGetLastDisconnect(): ServerInstance | undefined {
    const server = sessionOf(this).readable.lastDisconnect();
    return server && serverOf(server);
  }

  /**
   * The position of the server that a key maps to.
   * @throws `MemcachedError` with `NO_SERVERS` if there is none.
   */
  generateHash(key: HandleData): number {
    const position = sessionOf(this).readable.generateHash(checkKey(key));
    if (position !== undefined) return position;
    throw new MemcachedError('NO_SERVERS', 'generateHash needs a server; add one first');
  }

  /** Empties every server, whatever the namespace: now, or after `expiration` seconds. */
  flush(expiration = 0): ReturnCode {
    return returnCodeName(sessionOf(this).usable.flush(checkExpiration(expiration)));
  }

  /** Sends what `BUFFER_REQUESTS` has held back, without waiting for the replies. */
  flushBuffers(): ReturnCode {
    return returnCodeName(sessionOf(this).usable.flushBuffers());
  }

  /** Closes every connection. The next command opens what it needs. */
  quit(): void {
    sessionOf(this).usable.quit();
  }

  /** Asks each server for its version, which `serverList` then shows. */
  version(): ReturnCode {
    return returnCodeName(sessionOf(this).usable.version());
  }

  /** Sets how much every server logs. */
  verbosity(level: number): ReturnCode {
    return returnCodeName(sessionOf(this).usable.verbosity(checkUint32('level', level)));
  }

  /** The general statistics of each server. `statExecute` gives all the others. */
  stat(args?: string | null): StatOutcome {
    const { rc, rows } = this.#stat(args, false);
    const stats = new Map<ServerInstance, Record<string, string>>();
    for (const { server, name, value } of rows)
      stats.set(server, { ...stats.get(server), [name]: value });
    return { rc, stats: Array.from(stats, ([server, values]) => ({ server, values })) };
  }

  /** Passes each statistic of each server to `callback`. `args` names a group, such as `slabs`. */
  statExecute<Context = undefined>(
    args: string | null | undefined,
    callback: StatCallback<Context>,
    context?: Context,
  ): ReturnCode {
    checkFunction('callback', callback);
    const { rc, rows } = this.#stat(args, true);
    sessionOf(this).call(() => {
      for (const { server, name, value } of rows) callback(server, name, value, context as Context);
    });
    return rc;
  }

  #add(name: string, port: number, weight: unknown, socket: boolean): ReturnCode {
    return returnCodeName(
      sessionOf(this).usable.addServer(name, port, checkUint32('weight', weight), socket),
    );
  }

  #stat(args: unknown, execute: boolean) {
    const text = args === undefined || args === null ? undefined : checkCString('args', args);
    const [code, found] = sessionOf(this).usable.stat(text, execute);
    const servers = this.serverList();
    const rows = found.map(([position, name, value]) => ({
      server: servers[position]!,
      name,
      value,
    }));
    return { rc: returnCodeName(code), rows };
  }
}
