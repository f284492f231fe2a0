import { MemcachedError } from '../../support/errors';
import type { Settings } from '../settings';
import type { ParsedList } from './parse';

/** One more aborts the process inside libmemcached. */
const MAX_KETAMA_SERVERS = 100;
const MAX_SERVERS = 4096;

function problemOf(
  { servers, tls }: ParsedList,
  settings: Pick<Settings, 'distribution' | 'login' | 'tls'>,
): string | undefined {
  const { distribution, login } = settings;
  const most = distribution.startsWith('ketama') ? MAX_KETAMA_SERVERS : MAX_SERVERS;
  if (servers.length > most) {
    const remedy = most < MAX_SERVERS ? "; use distribution 'modula' or a proxy" : '';
    return `${distribution} takes at most ${most} servers, not ${servers.length}${remedy}`;
  }
  if (login?.option === 'sasl' && servers.some(({ port }) => port === 0)) {
    return 'sasl needs TCP: libmemcached skips authentication over a Unix socket';
  }
  if (tls && !settings.tls) {
    return 'A memcacheds:// server needs TLS, and this client has none; make it with `tls: true`';
  }
  return undefined;
}

/** Refuses a list that a client with these settings cannot use. */
export function checkList(list: ParsedList, settings: Parameters<typeof problemOf>[1]): void {
  const problem = problemOf(list, settings);
  if (problem !== undefined) throw new MemcachedError('INVALID_ARGUMENTS', problem);
}
