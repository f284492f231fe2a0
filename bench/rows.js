// The published table: what each row compares, and its target.
const { OURS, PEERS } = require('./clients');
const workloads = require('./workloads');

/**
 * @typedef {object} Row
 * @property {string} id its name for `--rows`
 * @property {string} section the table it stands in
 * @property {string} title
 * @property {string} workload a name in workloads.js
 * @property {string} metric a name in report/metrics.js
 * @property {string} subject whose figure is judged
 * @property {string[]} against the ratio is to the best of these
 * @property {string} [baseline] under `--baseline`, the subject as the other checkout has it
 * @property {number} [target] the least ratio, or the greatest where less is better
 * @property {number} [allowance] how far the figure may exceed what `target` alone allows
 * @property {number} [limit] the greatest figure, for a row that is not judged by its ratio
 */

/** @type {(id: string, title: string, target?: number, changes?: Partial<Row>) => object} */
const row = (id, title, target, changes) => ({ id, title, target, ...changes });

/** @type {(section: string, defaults: Partial<Row>, rows: object[]) => Row[]} */
const section = (section, defaults, rows) =>
  rows.map((row) => ({
    section,
    workload: row.id,
    metric: 'rate',
    subject: OURS,
    against: PEERS,
    ...defaults,
    ...row,
  }));

const herd = { workload: 'herd', against: ['cache-aside', 'cache-manager'] };
const outage = { workload: 'outage', subject: 'for outages', against: ['defaults', 'cache-aside'] };
const footprint = { workload: 'footprint', metric: 'threads' };
const scale = { workload: 'scale', subject: '100,000 keys', against: ['10,000 keys'] };
const cold = { ...scale, workload: 'cold' };

/** @type {Row[]} */
module.exports = [
  ...section('cluster', {}, [
    row('mix-3', 'mix, 3 servers', 3),
    row('mix-8', 'mix, 8 servers', 4),
    row('mix-32', 'mix, 32 servers', 2.5),
    row('mix-8-light', 'mix, 8 servers, 32 in flight', 1.5),
    row('far-mix-8', 'mix, 8 servers, 0.5 ms away', 2.6),
    row('far-increment', 'increments, 0.5 ms away', 1),
    row('far-increment-16', 'increments, 0.5 ms away, 16 in flight', 0.5),
    row('rtt-get', 'gets, 1 ms away'),
    row('rtt-set', 'sets, 1 ms away'),
    row('rtt-increment', 'increments, 1 ms away'),
  ]),
  ...section('text', {}, [
    row('twemproxy', 'mix, through twemproxy to 3 servers', 2),
    row('text-mix', 'mix, text-only, 0.5 ms away', 2),
    row('text-set', 'sets, text-only, 0.5 ms away', 1.5),
    row('text-increment', 'increments, text-only, 0.5 ms away', 0.6),
    row('text-add', 'adds, text-only, 0.5 ms away', 0.6),
  ]),
  ...section('tls', {}, [
    row('tls-get', 'gets, TLS', 4),
    row('tls-mix', 'mix, TLS', 3),
    row('tls-set', 'sets, TLS', 1),
  ]),
  ...section('single', {}, [
    row('get', 'gets', 6.5),
    row('set', 'sets', 4.5),
    row('mix', 'mix', 6),
    row('json', 'mix, JSON objects'),
    row('zipf', 'mix, Zipf keys'),
    row('get-16', 'gets, 16 in flight', 1.8),
    row('get-1', 'one awaited get at a time', 0.85),
    row('handle-get', '`Handle.get`, one at a time', 1.1, { workload: 'get-1', subject: 'Handle' }),
    row('get-many', '`getMany` of 100 keys, 4 in flight', 4),
    row('get-10k', '10 KB gets, 64 in flight', 1.5),
    row('set-10k', '10 KB sets, 64 in flight', 1.6),
    row('get-200k', '200 KB gets, 16 in flight', 1),
    row('add', 'adds', 2.2),
    row('cas', 'cas', 2),
    row('increment', 'increments', 2.5),
    row('delete', 'deletes', 0.6),
    row('http', 'HTTP server, three gets a request', 1.3),
    row('http-p99', 'HTTP server, p99 latency', 1, { workload: 'http', metric: 'p99Ms' }),
    row('loop-time', 'event-loop time per get', 0.12, { workload: 'get', metric: 'loopUs' }),
    row('cpu-time', 'CPU time per get, all threads', undefined, {
      workload: 'get',
      metric: 'cpuUs',
    }),
  ]),
  ...section('ceiling', { against: ['libmemcached'] }, [
    row('ceiling-get', 'gets', 0.45, { workload: 'get' }),
    row('ceiling-set', 'sets', undefined, { workload: 'set' }),
    row('ceiling-get-many', '`getMany` of 100 keys, 4 in flight', undefined, {
      workload: 'get-many',
    }),
  ]),
  ...section('stampede', { subject: 'StampedeCache' }, [
    row('herd', 'loads by a herd on a cold key', undefined, { ...herd, metric: 'loads', limit: 1 }),
    row('herd-p99', 'p99 wait in that herd', 1.2, {
      ...herd,
      metric: 'p99Ms',
      against: ['cache-aside'],
    }),
    row('fresh-hit', 'fresh hits, against plain `get`', 0.5, { workload: 'get', against: [OURS] }),
    row('tagged-hit', 'tagged hits with `tagsPerServer`, against untagged, 0.5 ms away', 0.7, {
      workload: 'far-hit',
      subject: 'tagsPerServer',
      against: ['StampedeCache'],
    }),
    row('cold-time', 'a cold `getOrLoadMany` of 100,000 keys, time', 12, { ...cold, metric: 'ms' }),
    row('cold-memory', 'the same: peak memory added for each key', undefined, {
      ...cold,
      against: [],
      metric: 'bytesPerKey',
      limit: 2000,
    }),
    row('cold-stall', 'the same: longest hold on the event loop', undefined, {
      ...cold,
      against: [],
      metric: 'stallMs',
      limit: 100,
    }),
  ]),
  ...section('near', { subject: 'nearCache' }, [
    row('near-get', 'gets', 12),
    row('near-mix', 'mix', 3.5),
    row('near-hit', "`StampedeCache`'s hits", 1, {
      workload: 'near-get',
      subject: 'near StampedeCache',
      against: ['BentoCache'],
    }),
    row('near-cold', 'uniform keys that never hit, against no near cache', 0.85, {
      subject: 'useless nearCache',
      against: [OURS],
    }),
  ]),
  ...section('resources', { against: [] }, [
    row('frozen', "p99 of healthy servers' gets, 2 of 8 frozen", 2, {
      metric: 'p99Ms',
      subject: '2 frozen',
      against: ['none frozen'],
      allowance: 2,
    }),
    row('outage-p99', 'an application, 1 of 3 servers frozen: worst p99', undefined, {
      ...outage,
      metric: 'p99Ms',
      limit: 2 * (workloads.outage.cacheTimeoutMs + workloads.outage.loadMs),
    }),
    row('outage-loads', "the same: healthy servers' keys that reach the database", undefined, {
      ...outage,
      metric: 'healthyKeys',
      limit: 0,
    }),
    row('outage-stale', 'the same: stale reads after the server wakes', undefined, {
      ...outage,
      metric: 'staleReads',
      limit: 0,
    }),
    row('repair-mix', 'mix with `deadlineMs` and `repair`, against without', 0.9, {
      workload: 'mix',
      subject: 'with both',
      against: [OURS],
    }),
    row('threads', 'I/O threads, mix on 32 servers', undefined, { ...footprint, limit: 12 }),
    row('threads-start', 'I/O threads while connecting to them', undefined, {
      ...footprint,
      subject: 'connecting',
    }),
    row('sockets', 'sockets for each of those servers', undefined, {
      ...footprint,
      metric: 'sockets',
      limit: 4,
    }),
    row('probes', 'probes for 1,000 calls of the mix, text-only', undefined, {
      metric: 'probes',
      limit: 1,
    }),
    row('probes-increment', 'probes for 1,000 increments, text-only', undefined, {
      metric: 'probes',
    }),
    row('stall', '`getMany` of 200,000 keys, longest hold on the event loop', undefined, {
      metric: 'ms',
    }),
    row('copy', "the command's `copy` of 200,000 items, against `setMany`", 0.5, {
      subject: 'copy',
      against: ['setMany'],
    }),
    row('idle-cpu', 'CPU used by an idle client', undefined, {
      workload: 'idle',
      metric: 'cpuPercent',
      limit: 0.1,
    }),
    row('idle-memory', 'memory added by an idle client', undefined, {
      workload: 'idle',
      metric: 'megabytes',
      limit: 10,
    }),
    row('idle-private', 'of that, not shared with other processes', undefined, {
      workload: 'idle',
      metric: 'privateMegabytes',
    }),
    row('steady-memory', 'process memory under steady load', 1.05, {
      workload: 'steady',
      metric: 'megabytes',
      subject: 'last third',
      against: ['middle third'],
    }),
    row('large-rate', '5 MB values, against 900 KB: bytes a second, sets and gets', 0.7, {
      metric: 'megabytesPerSecond',
      subject: '5 MB',
      against: ['900 KB'],
    }),
    row('large-p99', 'p99 of small gets beside 5 MB transfers, against a second client', 2, {
      metric: 'p99Ms',
      subject: 'same client',
      against: ['second client'],
    }),
    row('large-memory', 'peak memory added by a read of 5 MB, against its size', 3, {
      metric: 'megabytes',
      subject: 'the read',
      against: ['the value'],
    }),
    row('scale-time', '`getMany` of 100,000 keys, time', 15, { ...scale, metric: 'ms' }),
    row('scale-memory', '`getMany` of 100,000 keys, peak memory added', 15, {
      ...scale,
      metric: 'megabytes',
    }),
  ]),
];
