/** Long enough that no peer gives up on a call, or closes a connection between its rounds. */
const PATIENCE_MS = 600_000;

/** @type {<T>(value: T) => T} */
const same = (value) => value;

/**
 * The numbers of connections worth trying. A single caller can use only one. Large values gain
 * from more, since most peers copy a connection's unread bytes each time that more arrive.
 * @type {(workload: import('../workloads').Workload) => number[]}
 */
const poolSizes = ({ inFlight, bytes }) =>
  inFlight === 1 ? [1] : bytes > 1000 ? [1, 4, 16] : [1, 4];

/** @type {import('.').Library['lacks']} */
const noTls = ({ tls }) => (tls ? 'no TLS' : undefined);

/** @type {(resolve: Function, reject: Function) => Function} a callback that settles a promise */
const settle = (resolve, reject) => (error, result) => (error ? reject(error) : resolve(result));

module.exports = { PATIENCE_MS, noTls, poolSizes, same, settle };
