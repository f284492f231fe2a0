import tls, { type ConnectionOptions } from 'node:tls';
import { MemcachedError, messageOf } from '../../support/errors';
import { monotonicMs } from '../../support/timers';
import { emitWarning } from '../../support/warnings';
import { fromText, ignoredOptionAdvice } from './names';
import { authorityFault, identityFault, mendPem, PEM_OPTIONS } from './pem';

/** Gives checked options for new connections. It never throws, but may reject. */
export interface TlsSource {
  /** The options, unless they come from a function. */
  fixed: ConnectionOptions | undefined;
  get(): Promise<ConnectionOptions>;
}

const NOT_TAKEN: Record<string, string> = {
  host: 'the address comes from `servers`; `servername` sets the name to verify',
  port: 'the address comes from `servers`',
  path: 'the address comes from `servers`',
  socket: 'the client opens its own connections',
  secureContext: 'TLS runs on another thread; pass ca, cert and key themselves',
};

function refusal(message: string): MemcachedError {
  return new MemcachedError('INVALID_ARGUMENTS', message);
}

function copyOf(name: string, given: unknown): unknown {
  const value = typeof given === 'string' ? fromText(name, given) : given;
  if (Object.hasOwn(NOT_TAKEN, name)) throw refusal(`tls.${name} is not taken: ${NOT_TAKEN[name]}`);
  if (name === 'checkServerIdentity') {
    if (typeof value === 'function') return value;
    throw refusal('tls.checkServerIdentity must be a function');
  }
  if (name === 'servername' && typeof value !== 'string') {
    throw refusal('tls.servername must be a string');
  }
  if (name === 'rejectUnauthorized' && typeof value !== 'boolean') {
    throw refusal('tls.rejectUnauthorized must be true or false');
  }
  const mended = PEM_OPTIONS.includes(name) ? mendPem(name, value) : value;
  try {
    return structuredClone(mended);
  } catch {
    throw refusal(`tls.${name} is not taken: TLS runs on another thread, which takes only data`);
  }
}

/** On the process, since a new client has no listener yet. `warned` keeps it to once for a name. */
function warnIfIgnored(name: string, warned: Set<string>): void {
  const message = warned.has(name) ? undefined : ignoredOptionAdvice(name);
  if (message === undefined) return;
  warned.add(name);
  const identity = { name: 'MemcachedWarning', code: 'MEMCACHED_IGNORED_OPTION' };
  emitWarning(Object.assign(new Error(message), identity));
}

/** Checks and copies Node's TLS options. Errors show no value, since it may be a private key. */
function checkTlsOptions(given: unknown, warned: Set<string>): ConnectionOptions {
  if (given !== true && Object.prototype.toString.call(given) !== '[object Object]') {
    throw refusal("tls must be true, false, Node's TLS options, or a function that gives options");
  }
  const entries = Object.entries(given as object).filter(([, value]) => (value ?? null) !== null);
  for (const [name] of entries) warnIfIgnored(name, warned);
  const options: ConnectionOptions = {
    // Flags and assignments set these for this thread alone.
    minVersion: tls.DEFAULT_MIN_VERSION,
    maxVersion: tls.DEFAULT_MAX_VERSION,
    ...Object.fromEntries(entries.map(([name, value]) => [name, copyOf(name, value)])),
  };
  if (options.secureProtocol)
    for (const key of ['minVersion', 'maxVersion'] as const) delete options[key];
  try {
    // Loading the default authorities is slow, and cannot be what is wrong.
    tls.createSecureContext({ ca: [], ...options });
  } catch (error) {
    const words = messageOf(error).split('. Received')[0]!;
    throw refusal(identityFault(options, words) ?? `Node refuses the options in tls: ${words}`);
  }
  const fault = authorityFault(options);
  if (fault !== undefined) throw refusal(fault);
  return options;
}

/** Reads a `tls` option that is not off. Connections that open together share a function's call. */
export function tlsSourceOf(given: unknown, shareForMs: number): TlsSource {
  const warned = new Set<string>();
  if (typeof given !== 'function') {
    const fixed = checkTlsOptions(given, warned);
    return { fixed, get: () => Promise.resolve(fixed) };
  }
  let shared: { answer: Promise<ConnectionOptions>; until: number } | undefined;
  const get = (): Promise<ConnectionOptions> => {
    if (shared && monotonicMs() < shared.until) return shared.answer;
    const answer = Promise.resolve()
      .then(() => (given as () => unknown)())
      .then((options) => checkTlsOptions(options, warned))
      .finally(() => {
        if (shared?.answer === answer) shared = undefined;
      });
    shared = { answer, until: monotonicMs() + shareForMs };
    return answer;
  };
  return { fixed: undefined, get };
}
