import { invalid, isIterable } from '../../support/arguments';
import { MemcachedError, messageOf } from '../../support/errors';
import { Command } from '../../store/command';
import type { CommandList } from '../../store/store';
import { EncodedValues } from './encoded-values';
import { measureKey } from '../arguments/keys';
import type { Scope } from '../scope';

function notIterable(name: 'keys' | 'entries', given: unknown): MemcachedError {
  let hint = '';
  if (name === 'keys' && typeof given === 'string') hint = ' (for one key, pass [key])';
  if (name === 'entries' && typeof given === 'object' && given !== null) {
    hint = ' (for an object, pass Object.entries(object))';
  }
  return invalid(name, `an array or another iterable${hint}`, given);
}

/** Gives each element to `take`, which returns the size of its command. Returns their sum. */
function measureAll<Element>(
  scope: Scope,
  name: 'keys' | 'entries',
  elements: Iterable<Element>,
  take: (element: Element) => number,
): number {
  if (!isIterable(elements)) throw notIterable(name, elements);
  const { store } = scope.core;
  let count = 0;
  let bytes = 0;
  try {
    // An endless iterable ends at a limit.
    for (const element of elements) store.admit(++count, (bytes += take(element)));
  } catch (error) {
    if (error instanceof MemcachedError) throw error;
    const message = `Reading ${name} failed: ${messageOf(error)}`;
    throw new MemcachedError('INVALID_ARGUMENTS', message, { cause: error });
  }
  return bytes;
}

/** A list that grows by a key at a time. */
class KeyCommands implements CommandList {
  readonly names: string[] = [];
  bytes = 0;
  readonly #sentKeys: string[];
  readonly #keyBytes: number[] = [];

  constructor(
    readonly scope: Scope,
    readonly op: number,
  ) {
    this.#sentKeys = scope.hashKeys ? [] : this.names;
  }

  /** Refuses a bad key. Returns the size of its command, without a value. */
  add(key: string): number {
    const { scope } = this;
    const sentKey = scope.sentKey(key);
    const keyBytes = measureKey(sentKey, scope.namespaceBytes);
    this.names.push(key);
    if (scope.hashKeys) this.#sentKeys.push(sentKey);
    this.#keyBytes.push(keyBytes);
    return scope.namespaceBytes + keyBytes + scope.routeBytes;
  }

  commandAt(index: number): Command {
    return new Command(this.op, this.scope, this.#sentKeys[index]!, this.#keyBytes[index]!);
  }
}

/** A command for each key. */
export function commandsForKeys(scope: Scope, op: number, keys: Iterable<string>): CommandList {
  const list = new KeyCommands(scope, op);
  list.bytes = measureAll(scope, 'keys', keys, (key) => list.add(key));
  return list;
}

/** A command that stores each `[key, value]`. */
export function commandsForEntries(
  scope: Scope,
  op: number,
  entries: Iterable<readonly [string, unknown]>,
  expiration: number,
): CommandList {
  const list = new KeyCommands(scope, op);
  const values = new EncodedValues(scope);
  const bytes = measureAll(scope, 'entries', entries, (entry) => {
    if (!Array.isArray(entry) || entry.length !== 2) {
      throw invalid('Each of the entries', '[key, value]', entry);
    }
    const key = entry[0];
    return list.add(key) + values.add(key, entry[1]);
  });
  const commandAt = (index: number): Command => {
    const command = list.commandAt(index);
    command.expiration = expiration;
    values.copyTo(command, index);
    return command;
  };
  return { names: list.names, bytes, commandAt };
}
