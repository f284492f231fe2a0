import { invalid } from '../arguments';
import { MemcachedError, messageOf } from '../errors';
import type { Command } from './command';
import type { Scope } from './scope';

/** A string is iterable too, but whoever passes one does not mean its characters. */
export function isIterable(value: unknown): value is Iterable<unknown> {
  return (
    typeof value === 'object' &&
    typeof (value as Partial<Iterable<unknown>> | null)?.[Symbol.iterator] === 'function'
  );
}

/** Makes a command of each element, so that a bad one is found before any is sent. */
export function commandsOf<Element>(
  scope: Scope,
  name: 'keys' | 'entries',
  elements: Iterable<Element>,
  toCommand: (element: Element) => Command,
): Command[] {
  if (!isIterable(elements)) throw invalid(name, 'an array or another iterable', elements);
  const { dispatcher } = scope.core;
  const commands: Command[] = [];
  let bytes = 0;
  try {
    for (const element of elements) {
      const command = toCommand(element);
      // An endless iterable ends here.
      dispatcher.admit(commands.push(command), (bytes += command.bytes));
    }
  } catch (error) {
    if (error instanceof MemcachedError) throw error;
    const message = `Reading ${name} failed: ${messageOf(error)}`;
    throw new MemcachedError('INVALID_ARGUMENTS', message, { cause: error });
  }
  return commands;
}
