import { isUint8Array } from 'node:util/types';
import { codecFailure } from '../../codecs/codec-failure';
import { isManifest, MANIFEST_FLAGS } from '../../layers/chunks/manifest';
import { MemcachedError } from '../../support/errors';
import type { Command } from '../../store/command';
import type { Reply } from '../../store/reply';
import type { Scope } from '../scope';

/** The largest item that any memcached can be set to take. */
const MAX_VALUE_BYTES = 2 ** 30;

/** Gives the command a value that is already encoded. */
export function attach(command: Command, key: string, data: string | Uint8Array): void {
  command.setValue(data);
  if (command.valueBytes > MAX_VALUE_BYTES) {
    const message = `The value has ${command.valueBytes} bytes, and no memcached takes more than 1 GiB`;
    throw new MemcachedError('E2BIG', message, { key });
  }
}

/** Gives the command `value`, in the view's codec. */
export function encodeInto(command: Command, scope: Scope, key: string, value: unknown): void {
  let data: string | Uint8Array;
  try {
    const text = scope.shortcut?.encodeText(value);
    const encoded = text ?? scope.codec.encode(value);
    const flags = encoded?.flags;
    data = encoded?.data;
    if (
      text === undefined &&
      !(isUint8Array(data) && typeof flags === 'number' && flags >>> 0 === flags)
    ) {
      throw new TypeError('it must return { data: Uint8Array, flags: 0 to 2^32-1 }');
    }
    command.flags = flags;
  } catch (error) {
    throw codecFailure('ENCODE_FAILURE', error, key);
  }
  attach(command, key, data);
}

/** The value of a hit. */
export function decodeValue(reply: Reply, scope: Scope, key: string): unknown {
  const { shortcut } = scope;
  const { flags } = reply;
  try {
    if (flags === MANIFEST_FLAGS && !scope.large && isManifest(reply)) {
      const message = 'The value is stored in chunks; set the option largeValues to read it';
      throw new MemcachedError('DECODE_FAILURE', message);
    }
    if (shortcut?.isText(flags) && reply.isAscii) return shortcut.decodeText(reply.text(), flags);
    return scope.codec.decode(reply.bytes(), flags);
  } catch (error) {
    throw codecFailure('DECODE_FAILURE', error, key, reply.server);
  }
}
