const { SpanKind, SpanStatusCode, metrics, trace } = require('@opentelemetry/api');
const { instrumentMemcached } = require('memcached-native/opentelemetry');
const { inChild } = require('../support/child');
const { startServer, useServers } = require('../support/servers');

const servers = useServers();
let socketServer, report;

/** A request's worth of calls under the instrumentation and the real SDK. */
async function traceRequest({ address, socket }) {
  const { context, metrics, trace } = require('@opentelemetry/api');
  const { AsyncLocalStorageContextManager } = require('@opentelemetry/context-async-hooks');
  const sdk = require('@opentelemetry/sdk-trace-base');
  const { Memcached, StampedeCache } = require('memcached-native');
  const { instrumentMemcached } = require('memcached-native/opentelemetry');
  const { MeterProvider, MetricReader } = require('@opentelemetry/sdk-metrics');

  const exporter = new sdk.InMemorySpanExporter();
  const spanProcessors = [new sdk.SimpleSpanProcessor(exporter)];
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  trace.setGlobalTracerProvider(new sdk.BasicTracerProvider({ spanProcessors }));
  const reader = new (class extends MetricReader {
    async onForceFlush() {}
    async onShutdown() {}
  })();
  metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));
  const stop = instrumentMemcached();

  const client = new Memcached({ servers: address, namespace: 'app:', timeoutMs: 20_000 });
  const requestId = await trace.getTracer('test').startActiveSpan('request', async (span) => {
    await client.set('private-key', 'private-value');
    await client.getMany(['a', 'private-key', 'b']);
    await client.gets('private-key');
    for (let user = 0; user < 50; user++) {
      await client.withNamespace(`user:${user}:`).replace('k', 'v');
      const signal = AbortSignal.abort(Object.assign(new Error('private-'), { code: `E${user}` }));
      await client.append('k', 'v', { signal }).catch(() => undefined);
    }
    await client.prepend('k', 'v', { signal: AbortSignal.abort() }).catch(() => undefined);
    await client.decrement('private- key').catch(() => undefined);
    await client.increment('private-key').catch(() => undefined);
    await new Memcached({ servers: socket, timeoutMs: 20_000 }).exists('k');
    const cache = new StampedeCache(client, { ttl: 60 });
    await cache.getOrLoad('private-key', () => 'private-value');
    await cache.getOrLoad('k', () => JSON.parse('private-value')).catch(() => undefined);
    await cache.close();
    return span.spanContext().spanId;
  });
  stop();
  await client.touch('private-key', 60);

  const spans = exporter.getFinishedSpans().map((span) => {
    const { name, kind, attributes, status } = span;
    const seconds = span.duration[0] + span.duration[1] / 1e9;
    return { name, kind, attributes, status, seconds, parent: span.parentSpanContext?.spanId };
  });
  const [{ metrics: collected }] = (await reader.collect()).resourceMetrics.scopeMetrics;
  const instruments = Object.fromEntries(collected.map((each) => [each.descriptor.name, each]));
  return { requestId, spans, instruments };
}

beforeAll(async () => {
  socketServer = await startServer({ unix: true });
  report = await inChild(traceRequest, { address: servers[0].address, socket: socketServer.path });
});
afterAll(() => socketServer.stop());

const spansOf = (command) =>
  report.spans.filter(({ attributes }) => attributes['db.operation.name'] === command);

test("a call is a client span of the caller's, named and labelled by the conventions", () => {
  expect(spansOf('set')[0]).toEqual({
    name: `set ${servers[0].address}`,
    kind: SpanKind.CLIENT,
    parent: report.requestId,
    seconds: expect.any(Number),
    status: { code: SpanStatusCode.UNSET },
    attributes: {
      'db.system.name': 'memcached',
      'db.operation.name': 'set',
      'db.namespace': 'app:',
      'server.address': '127.0.0.1',
      'server.port': servers[0].port,
    },
  });
});

test('a call on many keys is neither a batch nor tied to one server', () => {
  const [{ name, attributes }] = spansOf('getMany');
  expect(name).toBe('getMany');
  expect(attributes).toEqual({
    'db.system.name': 'memcached',
    'db.operation.name': 'getMany',
    'db.namespace': 'app:',
    'cache.key_count': 3,
    'cache.hit_count': 1,
  });
});

test('a socket has an address and no port', () => {
  expect(spansOf('exists')[0].attributes).toEqual({
    'db.system.name': 'memcached',
    'db.operation.name': 'exists',
    'server.address': socketServer.path,
    'cache.hit': false,
  });
});

test("a failure sets the status, and error.type to the error's code", () => {
  const [{ status, attributes }] = spansOf('increment');
  expect([status.code, attributes['error.type']]).toEqual([SpanStatusCode.ERROR, 'CLIENT_ERROR']);
});

test('a load is a span too', () => {
  const attributes = { 'cache.load.key_count': 1, 'cache.load.background': false };
  expect(report.spans.filter(({ name }) => name === 'cache load')).toMatchObject([
    { parent: report.requestId, attributes, status: { code: SpanStatusCode.UNSET } },
    { attributes: { 'error.type': 'SyntaxError' }, status: { code: SpanStatusCode.ERROR } },
  ]);
});

const seriesOf = (instrument, command) =>
  report.instruments[instrument].dataPoints.filter(
    ({ attributes }) => attributes['db.operation.name'] === command,
  );

describe('the duration histogram', () => {
  const DURATION = 'db.client.operation.duration';

  test('has a sample in seconds for each call', () => {
    const { descriptor, dataPoints } = report.instruments[DURATION];
    const calls = report.spans.filter(({ kind }) => kind === SpanKind.CLIENT);
    expect(descriptor.unit).toBe('s');
    expect(dataPoints.reduce((sum, { value }) => sum + value.count, 0)).toBe(calls.length);
    const [{ value }] = seriesOf(DURATION, 'increment');
    expect(value.sum).toBeGreaterThan(0);
    // The sample is taken inside the span, so no load on the machine can make it the longer.
    expect(value.sum).toBeLessThan(spansOf('increment')[0].seconds + 0.002);
    expect(value.buckets.boundaries).toEqual([0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10]);
  });

  test('has one series for any number of namespaces', () => {
    const [series, ...others] = seriesOf(DURATION, 'replace');
    expect([series.value.count, others]).toEqual([50, []]);
    expect(series.attributes).toEqual({
      'db.system.name': 'memcached',
      'db.operation.name': 'replace',
      'server.address': '127.0.0.1',
      'server.port': servers[0].port,
    });
  });

  test("has one series for all of an application's own errors, which spans tell apart", () => {
    const typesOf = (list) => list.map(({ attributes }) => attributes['error.type']);
    const series = ['append', 'prepend', 'increment'].flatMap((call) => seriesOf(DURATION, call));
    expect(typesOf(series)).toEqual(['_OTHER', 'AbortError', 'CLIENT_ERROR']);
    expect(new Set(typesOf(spansOf('append'))).size).toBe(50);
  });
});

test('a read says whether it hit, and its keys are counted as hits and misses', () => {
  const countsOf = (command) =>
    seriesOf('memcached.client.reads', command).map((p) => [p.attributes['cache.hit'], p.value]);
  expect(spansOf('gets')[0].attributes['cache.hit']).toBe(true);
  expect(countsOf('exists')).toEqual([[false, 1]]);
  expect(countsOf('getMany')).toEqual([
    [true, 1],
    [false, 2],
  ]);
  expect(countsOf('set')).toEqual([]);
});

test.each([
  [{ tracer: trace.getTracerProvider() }, /^tracer must be/],
  [{ meter: metrics.getMeterProvider() }, /^meter must be/],
  [{ tracerProvider: {} }, /Unknown option/],
])('bad options %# are refused', (options, message) => {
  expect(() => instrumentMemcached(options)).toThrow(message);
});

test('no key or value is exported', () => {
  expect(JSON.stringify(report)).not.toContain('private-');
});

test('nothing is reported once it has been stopped', () => {
  expect(spansOf('touch')).toEqual([]);
});

/** Calls that a frozen server misses, under the real SDK. */
async function traceOutage({ healthy, frozen, pid }) {
  const sdk = require('@opentelemetry/sdk-trace-base');
  const { MeterProvider, MetricReader } = require('@opentelemetry/sdk-metrics');
  const { Memcached } = require('memcached-native');
  const { instrumentMemcached } = require('memcached-native/opentelemetry');
  const { keysOn } = require('./test/support/lists');
  const { until } = require('./test/support/waiting');

  function instrument() {
    const exporter = new sdk.InMemorySpanExporter();
    const spanProcessors = [new sdk.SimpleSpanProcessor(exporter)];
    const reader = new (class extends MetricReader {
      async onForceFlush() {}
      async onShutdown() {}
    })();
    const stop = instrumentMemcached({
      tracer: new sdk.BasicTracerProvider({ spanProcessors }).getTracer('test'),
      meter: new MeterProvider({ readers: [reader] }).getMeter('test'),
    });
    async function series(name) {
      const [{ metrics }] = (await reader.collect()).resourceMetrics.scopeMetrics;
      const { dataPoints } = metrics.find(({ descriptor }) => descriptor.name === name);
      return dataPoints.map(({ attributes, value }) => ({ attributes, value }));
    }
    return { stop, exporter, series, owed: () => series('memcached.client.pending_repairs') };
  }

  const [throughout, stopped] = [instrument(), instrument()];
  const timed = new Memcached({ servers: [healthy, frozen], deadlineMs: 300, timeoutMs: 20_000 });
  const lost = keysOn(timed, frozen, 3, 'private-');
  const [kept] = keysOn(timed, healthy, 1, 'private-');
  await Promise.allSettled([
    timed.getMany([...lost, kept]),
    timed.ping(),
    timed.update(kept, () => timed.get(lost[0]), { ttl: 0 }),
  ]);
  const missed = await throughout.series('memcached.client.missed_deadlines');
  const spans = throughout.exporter.getFinishedSpans().map(({ attributes }) => attributes);

  const client = new Memcached({
    servers: frozen,
    repair: true,
    timeoutMs: 100,
    connectTimeoutMs: 100,
  });
  await client.deleteMany(lost.slice(1)).catch(() => undefined);
  stopped.stop();
  const late = instrument();
  await client.delete(lost[0]).catch(() => undefined);
  const allOwed = () => Promise.all([throughout, stopped, late].map(({ owed }) => owed()));
  const during = await allOwed();
  process.kill(pid, 'SIGCONT');
  await until(() => client.metrics().pendingRepairs === 0);
  const { missedDeadlines } = timed.metrics();
  return { missed, missedDeadlines, spans, during, after: await allOwed() };
}

describe('a frozen server', () => {
  let frozen, outage, itsAttributes;
  beforeAll(async () => {
    frozen = await startServer();
    await frozen.freeze();
    const { address, pid, port } = frozen;
    itsAttributes = {
      'db.system.name': 'memcached',
      'server.address': '127.0.0.1',
      'server.port': port,
    };
    outage = await inChild(traceOutage, { healthy: servers[0].address, frozen: address, pid });
  });
  afterAll(() => frozen.stop());

  const byCommand = (list) => list.toSorted(([a], [b]) => a.localeCompare(b));
  const COUNTS = [
    ['get', 1],
    ['getMany', 3],
    ['ping', 1],
  ];

  test('has each deadline that it missed counted once, as metrics() does', () => {
    const series = outage.missed.map(
      ({ attributes: { 'db.operation.name': command, ...rest }, value }) => [command, value, rest],
    );
    expect(byCommand(series)).toEqual(COUNTS.map((count) => [...count, itsAttributes]));
    expect(outage.missedDeadlines).toBe(5);
  });

  test("shows in each call's span", () => {
    const counts = outage.spans.map((span) => [
      span['db.operation.name'],
      span['cache.missed_deadlines'],
    ]);
    expect(byCommand(counts)).toEqual([...COUNTS, ['update', undefined]]);
  });

  test.each([
    ['the reports run throughout', 0, 3],
    ['they stop while keys are owed', 1, 0],
    ['they start while keys are owed', 2, 1],
  ])('has a count of keys owed that ends at 0 if %s', (_, index, owed) => {
    expect(outage.during[index]).toEqual([{ attributes: itsAttributes, value: owed }]);
    expect(outage.after[index]).toEqual([{ attributes: itsAttributes, value: 0 }]);
  });

  test('has no key exported', () => {
    expect(JSON.stringify(outage)).not.toContain('private-');
  });
});

test('near hits are told apart, for a client and for a cache', async () => {
  const { Memcached, StampedeCache } = require('memcached-native');
  const [counts, setAttribute] = [[], jest.fn()];
  const counter = (name) => ({
    add: (count, attributes) => counts.push([name, count, attributes]),
  });
  const meter = {
    createHistogram: () => ({ record() {} }),
    createCounter: counter,
    createUpDownCounter: counter,
  };
  const tracer = { startSpan: () => ({ setAttribute, setAttributes() {}, end() {} }) };
  const nearCache = { ttlMs: 600_000 };
  const client = new Memcached({ servers: servers[0].address, timeoutMs: 20_000, nearCache });
  const cache = new StampedeCache(client, { ttl: 60, nearCache });
  await client.setMany(Object.entries({ near: 1, far: 2 }));
  await Promise.all([client.get('near'), cache.getOrLoad('near', () => 1)]);
  const stop = instrumentMemcached({ meter, tracer });
  await client.getMany(['near', 'far']);
  await cache.getOrLoad('near', () => 2);
  stop();
  await client.close();
  expect(
    counts.map(([name, count, attributes]) => [name, count, attributes['cache.near']]),
  ).toEqual([
    ['memcached.client.reads', 1, true],
    ['memcached.client.reads', 1, undefined],
    ['memcached.cache.near_hits', 1, undefined],
  ]);
  expect(setAttribute.mock.calls).toEqual([['cache.near_hit_count', 1]]);
});
