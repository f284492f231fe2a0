import type { Memcached } from '../client';
import { MemcachedError } from '../support/errors';
import { Exit, type Request } from './command-line';
import { explain, print, table } from './output';
import { count, duration, percent, several, size } from './units';
import { toJson } from './values';

type Stats = Record<string, string>;

/** How one command shows a server's answer. */
interface Layout<T> {
  headings: string[];
  rows(answer: T): string[][];
  json(answer: T): unknown;
}

/** Prints every server's answer or failure. One failure fails the command. */
function report<T>(
  answers: Map<string, T | MemcachedError>,
  layout: Layout<T>,
  asJson: boolean | undefined,
): Exit {
  const json = new Map<string, unknown>();
  const rows = [['SERVER', ...layout.headings]];
  let status: Exit = Exit.ok;
  for (const [server, answer] of answers) {
    if (answer instanceof MemcachedError) {
      status = Exit.failure;
      json.set(server, { error: { code: answer.code, message: answer.message } });
      rows.push([server, explain(answer)]);
    } else {
      json.set(server, layout.json(answer));
      for (const row of layout.rows(answer)) rows.push([server, ...row]);
    }
  }
  print(asJson ? [toJson(json)] : table(rows));
  return status;
}

/** The summary's columns, each made from the statistics that it asks for by name. */
const COLUMNS: Record<string, (stat: (name: string) => number) => string> = {
  'HIT RATE': (stat) => percent(stat('get_hits'), stat('get_hits') + stat('get_misses')),
  MEMORY: (stat) => `${size(stat('bytes'))} of ${size(stat('limit_maxbytes'))}`,
  ITEMS: (stat) => count(stat('curr_items')),
  EVICTIONS: (stat) => count(stat('evictions')),
  CONNECTIONS: (stat) => count(stat('curr_connections')),
  UPTIME: (stat) => duration(stat('uptime')),
};

/** Counts go out as JSON numbers, to the last digit. */
function statsJson(stats: Stats): unknown {
  const typed = (value: string): unknown =>
    /^(0|-?[1-9]\d*)$/.test(value) ? BigInt(value) : value;
  return new Map(Object.entries(stats).map(([name, value]) => [name, typed(value)]));
}

const SUMMARY: Layout<Stats> = {
  headings: [...Object.keys(COLUMNS), 'VERSION'],
  rows(stats) {
    const cells = Object.values(COLUMNS).map((cell) => cell((name) => Number(stats[name])));
    // A proxy or a managed service leaves some statistics out, and no reads make no hit rate.
    return [[...cells.map((cell) => (cell.includes('NaN') ? '-' : cell)), stats.version ?? '-']];
  },
  json: statsJson,
};

const GROUP: Layout<Stats> = { headings: ['NAME', 'VALUE'], rows: Object.entries, json: statsJson };

/** Each server's answer or failure, from a call that rejects if any server fails. */
function byServer<T>(
  client: Memcached,
  call: Promise<Map<string, T>>,
): Promise<Map<string, T | MemcachedError>> {
  return call.catch((error: unknown) => {
    if (!(error instanceof MemcachedError) || error.code !== 'SOME_ERRORS') throw error;
    const { values, errors } = error;
    const answerOf = (server: string) => errors.get(server) ?? (values.get(server) as T);
    return new Map(client.servers.map((server) => [server, answerOf(server)]));
  });
}

/** `stats [group]` */
export async function stats(client: Memcached, { operands, flags }: Request): Promise<Exit> {
  const [group] = operands;
  const answers = await byServer(client, client.stats(group));
  return report<Stats>(answers, group === undefined ? SUMMARY : GROUP, flags.json);
}

/** `flush` */
export async function flush(client: Memcached, { flags }: Request): Promise<Exit> {
  if (!flags.yes) {
    const status = report(await byServer(client, client.stats()), SUMMARY, false);
    print([`Would empty ${several(client.servers.length, 'server')}. Add --yes to do it`]);
    return status;
  }
  const flushed = client.flush().then(() => new Map(client.servers.map((name) => [name, true])));
  const layout = { headings: ['FLUSH'], rows: () => [['done']], json: () => true };
  return report(await byServer(client, flushed), layout, false);
}

const PING: Layout<number> = {
  headings: ['ROUND TRIP'],
  rows: (ms) => [[`${ms.toFixed(2)} ms`]],
  json: (ms) => ({ ms }),
};

/** `ping` */
export async function ping(client: Memcached, { flags }: Request): Promise<Exit> {
  const answers = new Map<string, number | MemcachedError>();
  for (const [server, result] of await client.ping()) {
    answers.set(server, result.ok ? result.ms : result.error);
  }
  return report(answers, PING, flags.json);
}
