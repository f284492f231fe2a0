/** memcached reads any larger expiration as a Unix time. It is 30 days. */
export const MAX_RELATIVE = 30 * 86_400;
/** The text protocol reads anything larger as negative. */
export const MAX_UNIX_TIME = 2 ** 31 - 1;
/** A Unix time in 1970. Both protocols agree on it, as they do not on a negative number. */
export const EXPIRED = MAX_RELATIVE + 1;
