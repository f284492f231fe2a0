import { fstatSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { describe, readInteger } from '../support/arguments';
import type { MemcachedView } from '../client';
import { rawCodec } from '../codecs';
import { textOrBytes } from '../codecs/text';
import { Exit, numberIn, type Request } from './command-line';
import { complain, print, table } from './output';
import { fromJson, show, toJson } from './values';

export function miss(key: string): Exit {
  complain(`${describe(key)} was not found`);
  return Exit.miss;
}

/** Runs `call`, which tells whether it found its item, on each key. The worst outcome counts. */
async function onEach(keys: string[], call: (key: string) => Promise<boolean>): Promise<Exit> {
  const distinct = [...new Set(keys)];
  const outcomes = await Promise.allSettled(distinct.map(call));
  let status: Exit = Exit.ok;
  for (const [index, outcome] of outcomes.entries()) {
    const key = distinct[index]!;
    if (outcome.status === 'rejected') {
      complain(outcome.reason, distinct.length > 1 ? key : undefined);
      status = Exit.failure;
    } else if (!outcome.value) {
      status = Math.max(status, miss(key)) as Exit;
    }
  }
  return status;
}

/** `get <key>...` */
export async function get(view: MemcachedView, { operands, flags }: Request): Promise<Exit> {
  if (flags.raw && flags.json) throw new Error('Choose one of --raw and --json');
  if (flags.raw && operands.length > 1) throw new Error('--raw takes one key');
  if (flags.raw && process.stdout.isTTY) {
    throw new Error('--raw does not write to a terminal. Redirect it, or use --codec raw');
  }
  const texts = new Map<string, string>();
  const status = await onEach(operands, async (key) => {
    const value = await (flags.raw ? view.withCodec(rawCodec()) : view).get<unknown>(key);
    if (value === undefined) return false;
    if (flags.raw) process.stdout.write(value as Buffer);
    else texts.set(key, flags.json ? toJson(value) : show(value));
    return true;
  });
  const hits = [...new Set(operands)].filter((key) => texts.has(key));
  if (operands.length === 1) print([...texts.values()]);
  else if (!flags.json) print(table(hits.map((key) => [show(key), texts.get(key)!])));
  else print([`{${hits.map((key) => `${toJson(key)}:${texts.get(key)}`).join(',')}}`]);
  return status;
}

async function valueOf({ operands, endsInDash }: Request): Promise<string | Buffer> {
  const [, given] = operands;
  // With a terminal or /dev/null for input, a dash can only mean itself.
  if (given !== undefined && (!endsInDash || fstatSync(0).isCharacterDevice())) return given;
  if (process.stdin.isTTY) throw new Error('Give set a value, or redirect its standard input');
  return textOrBytes(await buffer(process.stdin));
}

function withFlags(view: MemcachedView, given: string | undefined): MemcachedView {
  if (given === undefined) return view;
  const flags = readInteger('--flags', given, 0, 2 ** 32 - 1);
  const { codec } = view;
  return view.withCodec({ ...codec, encode: (value) => ({ ...codec.encode(value), flags }) });
}

/** `set <key> [value]` */
export async function set(view: MemcachedView, request: Request): Promise<Exit> {
  const { operands, flags } = request;
  const ttl = numberIn(flags, 'ttl');
  const writer = withFlags(view, flags.flags);
  const given = await valueOf(request);
  await writer.set(operands[0]!, flags.json ? fromJson(given) : given, { ttl });
  return Exit.ok;
}

/** `touch <key>...` */
export function touch(view: MemcachedView, { operands, flags }: Request): Promise<Exit> {
  const ttl = numberIn(flags, 'ttl');
  if (ttl === undefined) throw new Error('Give touch a --ttl in seconds, or 0 for no expiry');
  return onEach(operands, (key) => view.touch(key, ttl));
}

/** `delete <key>...` */
export function remove(view: MemcachedView, { operands }: Request): Promise<Exit> {
  return onEach(operands, (key) => view.delete(key));
}

/** `where <key>...` */
export function where(view: MemcachedView, { operands, flags }: Request): Exit {
  const places = operands.map((key): [string, string] => [key, view.serverFor(key)]);
  if (flags.json) print([toJson(new Map(places))]);
  else print(places.length === 1 ? [places[0]![1]] : table(places));
  return Exit.ok;
}
