import type { Attributes } from '@opentelemetry/api';
import type { CommandTraceContext } from '../client/types';
import { MemcachedError } from '../support/errors';

/** The reasons that `abort()` and `AbortSignal.timeout()` give. */
const ABORT_NAMES = ['AbortError', 'TimeoutError'];

/** `server` is `host:port`, `[host]:port` or a socket's path. */
export function serverAttributes(server: string | undefined): Attributes {
  if (!server) return {};
  const match = /^\[?([^/]+?)\]?:(\d+)$/.exec(server);
  if (!match) return { 'server.address': server };
  return { 'server.address': match[1], 'server.port': Number(match[2]) };
}

/**
 * The attributes of a call that have few values, as a metric needs. The namespace is not one: it
 * can name a user. A call on many keys is one operation, not a batch.
 */
export function boundedAttributes({ command, server }: CommandTraceContext): Attributes {
  return {
    'db.system.name': 'memcached',
    'db.operation.name': command,
    ...serverAttributes(server),
  };
}

/** `error.type` for a span. */
export function errorType(error: Error & { code?: string }): string {
  return error.code ?? error.name;
}

/** `error.type` for a metric. The codes and names of an application's own errors have no bound. */
export function boundedErrorType(error: Error): string {
  if (error instanceof MemcachedError) return error.code;
  return ABORT_NAMES.includes(error.name) ? error.name : '_OTHER';
}

/** A server's failure is described without the key; the other messages may quote it. */
export function statusMessage(error: Error): string {
  const isServers = error instanceof MemcachedError && error.server !== undefined;
  return isServers ? error.message : errorType(error);
}
