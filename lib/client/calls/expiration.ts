import { isDate } from 'node:util/types';
import { invalid } from '../../arguments';

/** memcached reads anything larger as a Unix time. */
const MAX_RELATIVE = 30 * 24 * 60 * 60;
/** The text protocol reads anything larger as negative. */
const MAX_UNIX_TIME = 2 ** 31 - 1;
/** A Unix time in 1970. Both protocols agree on it, as they do not on a negative number. */
const EXPIRED = MAX_RELATIVE + 1;

/** Refuses a bad ttl, and turns a good one into memcached's expiration. */
export function toExpiration(ttl: unknown): number {
  if (ttl === undefined) return 0;
  let seconds = NaN;
  if (typeof ttl === 'number') {
    if (ttl >= 0) seconds = ttl;
  } else if (isDate(ttl)) {
    seconds = (ttl.getTime() - Date.now()) / 1000;
    if (seconds <= 0) return EXPIRED;
  }
  // Relative where possible, so that the server's clock does not matter.
  if (seconds <= MAX_RELATIVE) return Math.ceil(seconds);
  if (Number.isNaN(seconds)) throw invalid('ttl', 'seconds (0 or more) or a valid Date', ttl);
  const unixTime = Math.ceil(isDate(ttl) ? ttl.getTime() / 1000 : Date.now() / 1000 + seconds);
  if (unixTime <= MAX_UNIX_TIME) return unixTime;
  const expected = 'over by 2038-01-19, the last day that memcached knows (0 is no expiry)';
  throw invalid('ttl', expected, isDate(ttl) ? ttl.toISOString() : ttl);
}
