import { isUint32Array } from 'node:util/types';
import { checkFunction, checkInteger, invalid } from '../support/arguments';
import { MemcachedError } from '../support/errors';
import { returnCodeName, type ReturnCode } from '../support/return-codes';
import { checkCString, checkKey, checkUint32 } from './inputs';
import { serverOf } from './outputs';
import type { Session } from './session';
import type { ServerInstance, ServerOutcome, StatCallback, StatOutcome } from './types';

export function add(
  session: Session,
  name: string,
  port: number,
  weight: unknown,
  socket: boolean,
): ReturnCode {
  return returnCodeName(
    session.usable.addServer(name, port, checkUint32('weight', weight), socket),
  );
}

/** Far above the 65,536 that clusters use, and small enough to copy at each change of servers. */
const MAX_BUCKETS = 2 ** 24;

function checkBuckets(name: string, map: unknown): Uint32Array {
  if (!Array.isArray(map) && !isUint32Array(map)) throw invalid(name, 'an array of numbers', map);
  checkInteger(`The length of ${name}`, map.length, 0, MAX_BUCKETS);
  return Uint32Array.from(map, (position) => checkUint32(`Each entry of ${name}`, position));
}

export function setBuckets(session: Session, hostMap: unknown): ReturnCode {
  const checked = checkBuckets('hostMap', hostMap);
  return returnCodeName(session.usable.setBuckets(checked));
}

export function at(session: Session, position: unknown): ServerInstance | undefined {
  const server = session.readable.serverAt(checkUint32('position', position));
  return server && serverOf(server);
}

export function list(session: Session): ServerInstance[] {
  return Array.from({ length: session.readable.serverCount() }, (_, i) => at(session, i)!);
}

export function byKey(session: Session, key: unknown): ServerOutcome {
  const reply = session.readable.serverByKey(checkKey(key));
  if (typeof reply === 'number') return { rc: returnCodeName(reply) };
  return { rc: 'SUCCESS', server: serverOf(reply) };
}

export function positionOf(session: Session, key: unknown): number {
  const position = session.readable.generateHash(checkKey(key));
  if (position !== undefined) return position;
  throw new MemcachedError('NO_SERVERS', 'generateHash needs a server; add one first');
}

function statistics(session: Session, args: unknown, execute: boolean) {
  const text = args === undefined || args === null ? undefined : checkCString('args', args);
  const [code, found] = session.usable.stat(text, execute);
  const servers = list(session);
  const rows = found.map(([position, name, value]) => ({
    server: servers[position]!,
    name,
    value,
  }));
  return { rc: returnCodeName(code), rows };
}

export function stat(session: Session, args: unknown): StatOutcome {
  const { rc, rows } = statistics(session, args, false);
  const stats = new Map<ServerInstance, Record<string, string>>();
  for (const { server, name, value } of rows) {
    stats.set(server, { ...stats.get(server), [name]: value });
  }
  return { rc, stats: Array.from(stats, ([server, values]) => ({ server, values })) };
}

export function statExecute<Context>(
  session: Session,
  args: unknown,
  callback: StatCallback<Context>,
  context: Context,
): ReturnCode {
  checkFunction('callback', callback);
  const { rc, rows } = statistics(session, args, true);
  session.call(() => {
    for (const { server, name, value } of rows) callback(server, name, value, context);
  });
  return rc;
}
