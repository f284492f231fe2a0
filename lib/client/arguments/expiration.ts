import { isDate } from 'node:util/types';
import { EXPIRED, MAX_RELATIVE, MAX_UNIX_TIME } from '../../store/expiration';
import { invalid, parseDecimal } from '../../support/arguments';
import { MemcachedError } from '../../support/errors';
import { realDateNow } from '../../support/timers';

export { MAX_RELATIVE };

const DAY = 86_400;

const LAST_DAY = '2038-01-19, the last day that memcached knows';

function tooDistant(ttl: number | Date): Error {
  if (isDate(ttl)) return invalid('ttl', `no later than ${LAST_DAY}`, ttl.toISOString());
  const message = `ttl is in seconds from now, and ${ttl} would end after ${LAST_DAY}. Divide milliseconds by 1000, pass a Date for a moment, or 0 for no expiry`;
  return new MemcachedError('INVALID_ARGUMENTS', message);
}

/** Refuses a bad ttl, and turns a good one into memcached's expiration. */
export function toExpiration(ttl: unknown): number {
  if (ttl === undefined) return 0;
  let seconds = NaN;
  if (typeof ttl === 'number') {
    if (ttl >= 0) seconds = ttl;
  } else if (typeof ttl === 'string') {
    return toExpiration(parseDecimal('ttl', ttl));
  } else if (isDate(ttl)) {
    seconds = (ttl.getTime() - Date.now()) / 1000;
    if (seconds <= 0) return EXPIRED;
  }
  // Relative where possible, so that the server's clock does not matter.
  if (seconds <= MAX_RELATIVE) return Math.ceil(seconds);
  if (Number.isNaN(seconds)) throw invalid('ttl', 'seconds (0 or more) or a valid Date', ttl);
  // The server keeps real time, even where a test has faked `Date`.
  const now = realDateNow();
  const isRealMoment = isDate(ttl) && Math.abs(now - Date.now()) < 1000;
  const unixTime = Math.ceil(isRealMoment ? ttl.getTime() / 1000 : now / 1000 + seconds);
  if (unixTime <= MAX_UNIX_TIME) return unixTime;
  throw tooDistant(isDate(ttl) ? ttl : seconds);
}

/**
 * The `ttl` that keeps an item for `lifeMs` at least, or 0 if memcached's dates end too soon for
 * that. The server's clock ticks once a second, so it can drop an item up to a second early.
 */
export function ttlToOutlast(lifeMs: number): number {
  const seconds = Math.max(1, Math.ceil(lifeMs / 1000)) + 1;
  // A day short of each limit leaves room to round.
  if (seconds <= MAX_RELATIVE - DAY) return seconds;
  return realDateNow() / 1000 + seconds > MAX_UNIX_TIME - DAY ? 0 : seconds;
}
