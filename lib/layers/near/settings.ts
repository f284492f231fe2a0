import { checkOptions, MAX_DURATION_MS, readInteger, readNumber } from '../../support/arguments';

/** The option `nearCache`, of a client or of a `StampedeCache`. */
export interface NearCacheOptions {
  /** The milliseconds for which a copy is kept in this process, from when it was asked for. */
  ttlMs: number;
  /** The memory for copies, with their keys and overhead. 0 keeps none. Default: 32 MiB. */
  maxBytes?: number | undefined;
}

export interface NearSettings {
  ttlMs: number;
  maxBytes: number;
}

/** Half of what a timer can hold, since a writer waits a little longer than this. */
const MAX_TTL_MS = Math.floor(MAX_DURATION_MS / 2);

export function readNearCache(given: unknown): NearSettings | undefined {
  if (given === undefined || given === false) return undefined;
  checkOptions('nearCache', given, ['ttlMs', 'maxBytes']);
  const { ttlMs, maxBytes = 32 * 2 ** 20 } = given as NearCacheOptions;
  return {
    ttlMs: readNumber('nearCache.ttlMs', ttlMs, 1, MAX_TTL_MS),
    maxBytes: readInteger('nearCache.maxBytes', maxBytes, 0, Number.MAX_SAFE_INTEGER),
  };
}
