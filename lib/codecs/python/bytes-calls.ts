// Before protocol 5 a pickle spells a `bytearray` as a call, and before protocol 3 `bytes` too. The
// few forms that Python writes are recognised here, and nothing is called.
import { Container, type Node } from '../tree/node';

const BUILTINS = ['builtins', '__builtin__'];

/** Stands on the stack for `bytes`, `bytearray` or `_codecs.encode`. */
export const BYTES_MAKER = Symbol('bytes');

export const SET_REASON = 'it holds a set; store a list instead';

/** Why a pickle that names this class or function cannot be read, unless it can. */
export function reasonToRefuse(module: Node, name: Node): string | undefined {
  if (module === '_codecs' && name === 'encode') return undefined;
  if (BUILTINS.includes(module as string)) {
    if (name === 'bytes' || name === 'bytearray') return undefined;
    if (name === 'set' || name === 'frozenset') return SET_REASON;
  }
  return 'it names a class or function, as a datetime does; store plain data';
}

/** The bytes, or their Latin-1 text, that a maker gives for these arguments. */
export function contentOf(call: Node): Uint8Array | string | undefined {
  if (!(call instanceof Container) || call.kind !== 'tuple') return undefined;
  const [content, encoding] = call.items;
  const { length } = call.items;
  if (length === 0) return '';
  if (length === 1 && ArrayBuffer.isView(content)) return content;
  const isLatin1 = length === 2 && (encoding === 'latin1' || encoding === 'latin-1');
  return isLatin1 && typeof content === 'string' && !/[^\0-\xff]/.test(content)
    ? content
    : undefined;
}
