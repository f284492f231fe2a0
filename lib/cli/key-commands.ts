import { buffer } from 'node:stream/consumers';
import { describe } from '../support/arguments';
import type { MemcachedView } from '../client';
import { rawCodec } from '../codecs';
import { textOrBytes } from '../codecs/text';
import { Exit, numberIn, type Request } from './command-line';
import { complain, print, table } from './output';
import { fromJson, show, toJson } from './values';

function miss(key: string): Exit {
  complain(`${describe(key)} was not found`);
  return Exit.miss;
}

/** `get <key>` */
export async function get(view: MemcachedView, { operands, flags }: Request): Promise<Exit> {
  const key = operands[0]!;
  if (flags.raw && flags.json) throw new Error('Choose one of --raw and --json');
  if (flags.raw && process.stdout.isTTY) {
    throw new Error('--raw does not write to a terminal. Redirect it, or use --codec raw');
  }
  const value = await (flags.raw ? view.withCodec(rawCodec()) : view).get<unknown>(key);
  if (value === undefined) return miss(key);
  if (flags.raw) process.stdout.write(value as Buffer);
  else print([flags.json ? toJson(value) : show(value)]);
  return Exit.ok;
}

async function standardInput(): Promise<string | Buffer> {
  if (process.stdin.isTTY) throw new Error('Give set a value, or redirect its standard input');
  return textOrBytes(await buffer(process.stdin));
}

/** `set <key> [value]` */
export async function set(view: MemcachedView, { operands, flags }: Request): Promise<Exit> {
  const ttl = numberIn(flags, 'ttl');
  const given = operands[1] ?? (await standardInput());
  await view.set(operands[0]!, flags.json ? fromJson(given) : given, { ttl });
  return Exit.ok;
}

/** `delete <key>` */
export async function remove(view: MemcachedView, { operands }: Request): Promise<Exit> {
  const key = operands[0]!;
  return (await view.delete(key)) ? Exit.ok : miss(key);
}

/** `where <key>...` */
export function where(view: MemcachedView, { operands, flags }: Request): Exit {
  const places = operands.map((key): [string, string] => [key, view.serverFor(key)]);
  if (flags.json) print([toJson(new Map(places))]);
  else print(places.length === 1 ? [places[0]![1]] : table(places));
  return Exit.ok;
}
