import { textOrBytes } from '../codecs/text';
import type { NativeHandle, NativeResult, NativeServer } from '../native/handle';
import { returnCodeName, returnCodes, type ReturnCode } from '../support/return-codes';
import type { FetchedItem, HandleData, ServerInstance } from './types';

const UNKNOWN_VERSION = 255;

/** A key as results and callbacks show it: a string, or a `Buffer` of its own if not UTF-8. */
export function keyOf(key: HandleData): string | Buffer {
  return typeof key === 'string' ? key : textOrBytes(Buffer.from(key));
}

/** The outcome of a call for which the addon gave a code in place of a result. */
export function failure(code: number): { rc: Exclude<ReturnCode, 'SUCCESS'> } {
  return { rc: returnCodeName(code) as Exclude<ReturnCode, 'SUCCESS'> };
}

export function itemOf([key, value, flags, cas]: NativeResult): FetchedItem {
  return { key: keyOf(key), value, flags, cas };
}

/** The library's message, less the heap address before it and the source line after it. */
export function readable(message: string): string {
  return message.replace(/\(0x[\da-f]+\) | -> \S+:\d+/g, '');
}

export function serverOf([
  name,
  port,
  type,
  code,
  message,
  ...version
]: NativeServer): ServerInstance {
  const server: ServerInstance = { name, port, type };
  if (version[0] !== UNKNOWN_VERSION) server.version = version.join('.');
  if (code !== returnCodes.SUCCESS) {
    server.error = { rc: returnCodeName(code), message: readable(message) };
  }
  return server;
}

export function serversOf(handle: NativeHandle): ServerInstance[] {
  return Array.from({ length: handle.serverCount() }, (_, i) => serverOf(handle.serverAt(i)!));
}
