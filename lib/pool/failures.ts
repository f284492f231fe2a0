import { MemcachedError, withoutStack, type ErrorCode } from '../support/errors';
import { NO_DESCRIPTORS } from '../support/descriptors';
import { returnCodeName } from '../support/return-codes';
import { OwnReply, type Reply } from '../store/reply';
import type { Login } from './credentials';
import type { ReplyCursor } from './transport/reply-cursor';

const NONSENSE = 'sent a reply that makes no sense; check that it is memcached';
const REFUSED = 'refused the command';

/** What went wrong with a server. */
export interface Cause {
  code: ErrorCode;
  /** It follows the server's name. */
  explanation: string;
  cause?: unknown;
}

/** What a failure's wording depends on, beside the reply. */
export interface Circumstances {
  login: Login | undefined;
  tls: unknown;
}

const EXPLANATIONS: Partial<Record<ErrorCode, string>> = {
  TIMEOUT: 'did not answer in time; check the server, or raise timeoutMs or connectTimeoutMs',
  CONNECTION_FAILURE: 'could not be reached, or closed the connection; check that it is running',
  HOST_LOOKUP_FAILURE: 'could not be resolved; check the host name',
  AUTH_PROBLEM: 'could not start authentication; check that the SASL modules are installed',
  E2BIG: 'found the value too large; compress it, set largeValues, or raise its item size (-I)',
  SERVER_MEMORY_ALLOCATION_FAILURE:
    'is out of memory; raise its limit (-m) or let it evict (no -M)',
  MEMORY_ALLOCATION_FAILURE: 'has a value that this process has no memory for',
  WRITE_FAILURE: 'did not answer the write, which may still take effect',
  CLIENT_ERROR: `${REFUSED}; a counter, for one, needs a value that is a number from 0 to 2^64-1`,
  SERVER_ERROR: REFUSED,
  ERROR: 'does not know the command',
  NOT_SUPPORTED:
    'does not support the command; some services, such as Dragonfly, lack cas and touch',
  INVALID_ARGUMENTS: 'does not know that group of statistics',
  ERRNO: 'could not be given an I/O thread; check the limits of this process',
  PROTOCOL_ERROR: NONSENSE,
  UNKNOWN_READ_FAILURE: NONSENSE,
  PARTIAL_READ: NONSENSE,
};

/** The words of the server or the system can say more than the code. The first match counts. */
const BY_DETAIL: [RegExp, string][] = [
  [/too many open connections/i, 'is at its connection limit; raise it (-c), or use fewer clients'],
  [/too many open files|E[MN]FILE/i, `was not tried, since ${NO_DESCRIPTORS}`],
  [/connection refused|ECONNREFUSED/i, 'refused the connection; check that it is running there'],
  [/maxReplyBytes/, 'has a value that is too large for this client; raise that option'],
  [/dropped replies/, 'is short of buffers; raise its read_buf_mem_limit, or its memory (-m)'],
  [/flush_all not allowed/, `${REFUSED}; it was started with -F, which forbids flush`],
  [/no such file/i, 'has no socket at that path; check that it is running there'],
  [/permission denied|EACCES/i, "may not be used by this process; check the socket's mode (-a)"],
  [/unreach|no route/i, 'could not be reached; check the address and the network'],
];

/** A server that wants TLS, another protocol or other credentials stalls, hangs up or babbles. */
const MISMATCH_CODES: readonly ErrorCode[] = [
  'TIMEOUT',
  'CONNECTION_FAILURE',
  'UNKNOWN_READ_FAILURE',
  'PROTOCOL_ERROR',
];

function mismatchHint({ tls, login }: Circumstances): string {
  const first = tls ? '' : 'try `tls`, and ';
  const last = login?.option === 'sasl' ? '. For memcached -Y, pass `auth` instead' : '';
  return `. It has never answered: if it is up, ${first}check that \`sasl\` matches its authentication and that it speaks this \`protocol\`${last}`;
}

function byDetail(code: ErrorCode, detail: string): string | undefined {
  // A proxy's words are about a server behind it.
  if (code === 'SERVER_ERROR') return undefined;
  return BY_DETAIL.find(([pattern]) => pattern.test(detail))?.[1];
}

/** Words a failure. `detail` is what the server or the system said. */
export function explain(code: ErrorCode, detail = ''): Cause {
  const explanation = byDetail(code, detail) ?? EXPLANATIONS[code] ?? `failed with ${code}`;
  return { code, explanation: detail ? `${explanation} (${detail})` : explanation };
}

/** Words a server's refusal of the client, by the credentials that it has. */
export function authFailure(login: Login | undefined): Cause {
  const remedy = login
    ? `check the username and password in \`${login.option}\``
    : 'if it wants credentials, pass `auth` (for memcached -Y) or `sasl` (for -S)';
  return { code: 'AUTH_FAILURE', explanation: `refused authentication or this command; ${remedy}` };
}

/** What a reply that `failed` says. */
export function causeOfReply(reply: ReplyCursor, circumstances: Circumstances): Cause {
  const code = returnCodeName(reply.code);
  if (code === 'AUTH_FAILURE') return authFailure(circumstances.login);
  const detail = reply.text();
  const cause = explain(code, detail);
  if (reply.neverHeard && MISMATCH_CODES.includes(code) && !byDetail(code, detail)) {
    cause.explanation += mismatchHint(circumstances);
  }
  return cause;
}

/** The error for a failure of `server`. */
export function errorOf(
  { code, explanation, cause }: Cause,
  server: string,
  key?: string,
): MemcachedError {
  return withoutStack(code, `Server ${server} ${explanation}`, { server, key, cause });
}

/** The error for a command that was not sent, since an earlier failure took its server down. */
export function stillDownError(cause: Cause, reply: ReplyCursor, key?: string): MemcachedError {
  const { server } = reply;
  // Waiting does not mend credentials, so that failure keeps its own code.
  if (cause.code.startsWith('AUTH_')) return errorOf(cause, server, key);
  const outage = errorOf(cause, server);
  const state = reply.isHeld
    ? 'has just returned, and takes only repairs for a moment'
    : 'is down; it is tried again every retryDelayMs';
  return withoutStack(
    'SERVER_TEMPORARILY_DISABLED',
    `Not sent, since the server ${state}. ${outage.message}`,
    { server, key, cause: outage },
  );
}

/** For a command that has missed its deadline. `server` is `''` if it is not known. */
export function lateReply(server: string, deadlineMs: number): Reply {
  const what = server ? `Server ${server} did not answer` : 'There was no answer';
  const message = `${what} within deadlineMs (${deadlineMs})`;
  return new OwnReply(server, { code: 'DEADLINE_EXCEEDED', message });
}

/** For a command whose server holds more than its share of the pending limits. */
export function crowdedReply(server: string): Reply {
  const message = `Not sent, since the client is full, and server ${server} holds more than its share of maxPending or maxPendingBytes; check whether it is slow`;
  return new OwnReply(server, { code: 'OVERLOADED', message });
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
