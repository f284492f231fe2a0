import { native } from '../native';
import { invalid } from '../support/arguments';
import { MemcachedError } from '../support/errors';

const MAX_BYTES = 4096;

/** Who the client is. */
export interface Login {
  /** The option that gave it. */
  option: 'sasl' | 'auth';
  username: string;
  password: string;
}

const RULES = {
  sasl: { protocol: 'binary', pattern: /^[^\0]+$/, without: 'NUL' },
  // The server splits the two at a space, and reads its file by lines.
  auth: { protocol: 'text', pattern: /^[^\0 \r\n]+$/, without: 'spaces, line breaks or NUL' },
} as const;

/** Reads `sasl` or `auth`. Errors show no part of them, since any part may be the password. */
export function readLogin(options: {
  sasl?: unknown;
  auth?: unknown;
  protocol?: unknown;
}): Login | undefined {
  const { sasl, auth, protocol = 'auto' } = options;
  // `sasl: process.env.USER && { ... }` gives '' for an empty variable.
  if (!sasl && !auth) return undefined;
  if (sasl && auth) {
    const message = 'Pass sasl (for memcached -S) or auth (for memcached -Y), not both';
    throw new MemcachedError('INVALID_ARGUMENTS', message);
  }
  const option = sasl ? 'sasl' : 'auth';
  const rule = RULES[option];
  if (protocol !== 'auto' && protocol !== rule.protocol) {
    throw invalid(`With ${option}, protocol`, `'auto' or '${rule.protocol}'`, protocol);
  }
  const { username, password, ...others } = Object(options[option]) as Record<string, unknown>;
  const isText = (part: unknown): part is string =>
    typeof part === 'string' && rule.pattern.test(part) && Buffer.byteLength(part) <= MAX_BYTES;
  if (!isText(username) || !isText(password) || Object.keys(others).length > 0) {
    throw new MemcachedError(
      'INVALID_ARGUMENTS',
      `${option} must be { username, password }, each a string of 1 to ${MAX_BYTES} bytes without ${rule.without}`,
    );
  }
  if (sasl && !native.hasSasl) {
    const message = `sasl needs a libmemcached that was built with SASL, and this ${native.libmemcachedVersion} was not`;
    throw new MemcachedError('NOT_SUPPORTED', message);
  }
  return { option, username, password };
}

/** The only protocol in which a login can be sent. */
export function protocolOf({ option }: Login): 'binary' | 'text' {
  return RULES[option].protocol;
}
