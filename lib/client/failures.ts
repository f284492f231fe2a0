import { MemcachedError, type ErrorCode, type MemcachedErrorDetails } from '../errors';
import { returnCodeName, type ReturnCode } from '../return-codes';
import type { Reply } from './transport/reply';

const NONSENSE = 'sent a reply that makes no sense; check that it is memcached';
const REFUSED = 'refused the command';

/** Each follows the server's name. */
const EXPLANATIONS: Partial<Record<ReturnCode, string>> = {
  TIMEOUT: 'did not answer in time; check the server, or raise timeoutMs or connectTimeoutMs',
  CONNECTION_FAILURE: 'could not be reached, or closed the connection; check that it is running',
  HOST_LOOKUP_FAILURE: 'could not be resolved; check the host name',
  AUTH_FAILURE: 'refused authentication or this command; check the username and password in `sasl`',
  AUTH_PROBLEM: 'could not start authentication; check that the SASL modules are installed',
  E2BIG: 'found the value too large; compress or split it, or raise its item size (-I)',
  SERVER_MEMORY_ALLOCATION_FAILURE:
    'is out of memory; raise its limit (-m) or let it evict (no -M)',
  MEMORY_ALLOCATION_FAILURE: 'has a value that this process has no memory for',
  CLIENT_ERROR: `${REFUSED}; a counter, for one, needs a value that is a number from 0 to 2^64-1`,
  SERVER_ERROR: REFUSED,
  ERROR: 'does not know the command',
  INVALID_ARGUMENTS: 'does not know that group of statistics',
  ERRNO: 'could not be given an I/O thread; check the limits of this process',
  PROTOCOL_ERROR: NONSENSE,
  UNKNOWN_READ_FAILURE: NONSENSE,
  PARTIAL_READ: NONSENSE,
};

/** A server that wants another protocol or no credentials stalls, hangs up or talks nonsense. */
const MISMATCH_CODES: readonly ErrorCode[] = [
  'TIMEOUT',
  'CONNECTION_FAILURE',
  'UNKNOWN_READ_FAILURE',
];
const MISMATCH_HINT =
  '. It has never answered: if it is up, check that `sasl` matches its authentication and that it speaks this `protocol`';

/** Thousands can fail together, and a stack would show only the loop that delivers replies. */
function withoutStack(code: ErrorCode, text: string, more: MemcachedErrorDetails): MemcachedError {
  const limit = Error.stackTraceLimit;
  Reflect.set(Error, 'stackTraceLimit', 0);
  const error = new MemcachedError(code, text, more);
  Reflect.set(Error, 'stackTraceLimit', limit);
  return error;
}

/** The error for a reply that `failed`. */
export function failureOf(reply: Reply, server: string, key?: string): MemcachedError {
  const code = returnCodeName(reply.code);
  const detail = reply.text();
  let message = `Server ${server} ${EXPLANATIONS[code] ?? `failed with ${code}`}`;
  if (detail) message += ` (${detail})`;
  if (reply.neverHeard && MISMATCH_CODES.includes(code)) message += MISMATCH_HINT;
  // Waiting does not mend credentials, so that failure keeps its own code.
  if (!reply.alreadyDown || code.startsWith('AUTH_')) {
    return withoutStack(code, message, { server, key });
  }
  return withoutStack(
    'SERVER_TEMPORARILY_DISABLED',
    `Not sent, since the server is down; it is tried again every retryDelayMs. ${message}`,
    { server, key, cause: withoutStack(code, message, { server }) },
  );
}

/** The error of a call on several keys or servers, of which some failed. */
export function someErrors(
  things: 'keys' | 'servers',
  values: Map<string, unknown>,
  errors: Map<string, MemcachedError>,
): MemcachedError {
  const [cause] = errors.values();
  const message = `${errors.size} of the ${things} failed; see \`errors\`. The first: ${cause?.message}`;
  return new MemcachedError('SOME_ERRORS', message, { values, errors, cause });
}

/** The error of a call that `close` refused or cut short. */
export function closedError(cutShort = false): MemcachedError {
  const message = cutShort
    ? 'The client was closed before the call settled; a write may still take effect'
    : 'The client is closed; make a new one';
  return new MemcachedError('CLOSED', message);
}
