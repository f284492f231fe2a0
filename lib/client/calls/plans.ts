import { invalid, isIterable } from '../../arguments';
import { MemcachedError, messageOf } from '../../errors';
import { Command } from '../transport/command';
import { measureKey } from './keys';
import type { Scope } from './scope';

/** The commands of a call on several keys or servers, all checked before any is sent. */
export interface Plan {
  /** The key or server of each command. */
  readonly names: readonly string[];
  /** Of all the commands together. */
  readonly bytes: number;
  commandAt(index: number): Command;
}

/** Gives each element to `take`, which returns the size of its command. Returns their sum. */
function walk<Element>(
  scope: Scope,
  name: 'keys' | 'entries',
  elements: Iterable<Element>,
  take: (element: Element) => number,
): number {
  if (!isIterable(elements)) throw invalid(name, 'an array or another iterable', elements);
  const { dispatcher } = scope.core;
  let count = 0;
  let bytes = 0;
  try {
    // An endless iterable ends at a limit.
    for (const element of elements) dispatcher.admit(++count, (bytes += take(element)));
  } catch (error) {
    if (error instanceof MemcachedError) throw error;
    const message = `Reading ${name} failed: ${messageOf(error)}`;
    throw new MemcachedError('INVALID_ARGUMENTS', message, { cause: error });
  }
  return bytes;
}

/** A command for each key. They are made only as they are sent, so a large call holds none. */
export function planKeys(scope: Scope, op: number, keys: Iterable<string>): Plan {
  const names: string[] = [];
  const sizes: number[] = [];
  const bytes = walk(scope, 'keys', keys, (key) => {
    const size = measureKey(key, scope.namespaceBytes);
    names.push(key);
    sizes.push(size);
    return scope.namespaceBytes + size + scope.routeBytes;
  });
  return { names, bytes, commandAt: (i) => new Command(op, scope, names[i]!, sizes[i]!) };
}

/** The command that `toCommand` makes of each entry. */
export function planEntries<Entry>(
  scope: Scope,
  entries: Iterable<Entry>,
  toCommand: (entry: Entry) => Command,
): Plan {
  const commands: Command[] = [];
  const bytes = walk(scope, 'entries', entries, (entry) => {
    const command = toCommand(entry);
    commands.push(command);
    return command.bytes;
  });
  return { names: commands.map(({ key }) => key), bytes, commandAt: (i) => commands[i]! };
}
