import type { Memcached } from '../client';
import { MemcachedError } from '../support/errors';
import { Exit, type Request } from './command-line';
import { explain, print, table } from './output';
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

const count = (n: number): string => n.toLocaleString('en-US');
const percent = (part: number, whole: number): string => `${((100 * part) / whole).toFixed(1)}%`;

function size(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(bytes || 1) / 10));
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${['B', 'KiB', 'MiB', 'GiB', 'TiB'][power]}`;
}

function duration(seconds: number): string {
  const units = Object.entries({ d: 86_400, h: 3600, m: 60 });
  const [unit, length] = units.find(([, each]) => seconds >= each) ?? ['s', 1];
  return `${Math.floor(seconds / length)}${unit}`;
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

/** `stats [group]` */
export async function stats(client: Memcached, { operands, flags }: Request): Promise<Exit> {
  const [group] = operands;
  const answers = await client.stats(group).catch((error: unknown) => {
    if (!(error instanceof MemcachedError) || error.code !== 'SOME_ERRORS') throw error;
    const { values, errors } = error;
    const answerOf = (server: string) => errors.get(server) ?? (values.get(server) as Stats);
    return new Map(client.servers.map((server) => [server, answerOf(server)]));
  });
  return report<Stats>(answers, group === undefined ? SUMMARY : GROUP, flags.json);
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
