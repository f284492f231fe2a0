const { SpanKind, SpanStatusCode } = require('@opentelemetry/api');
const { inChild } = require('../support/child');
const { startServer, useServers } = require('../support/servers');

const servers = useServers();
let socketServer, report;

/** A request's worth of calls under the example's instrumentation and the real SDK. */
async function traceRequest({ address, socket }) {
  const { context, trace } = require('@opentelemetry/api');
  const { AsyncLocalStorageContextManager } = require('@opentelemetry/context-async-hooks');
  const sdk = require('@opentelemetry/sdk-trace-base');
  const { Memcached, StampedeCache } = require('memcached-native');
  const { instrumentMemcached } = await import('./examples/opentelemetry.mjs');

  const exporter = new sdk.InMemorySpanExporter();
  const spanProcessors = [new sdk.SimpleSpanProcessor(exporter)];
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  trace.setGlobalTracerProvider(new sdk.BasicTracerProvider({ spanProcessors }));
  const samples = [];
  const createHistogram = (name, { unit }) => ({
    record: (value, attributes) => samples.push({ name, unit, value, attributes }),
  });
  const stop = instrumentMemcached({ meter: { createHistogram } });

  const client = new Memcached({ servers: address, namespace: 'app:', timeoutMs: 20_000 });
  const requestId = await trace.getTracer('test').startActiveSpan('request', async (span) => {
    await client.set('private-key', 'private-value');
    await client.getMany(['a', 'b']);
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
    return { name, kind, attributes, status, parent: span.parentSpanContext?.spanId };
  });
  return { requestId, spans, samples };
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
  expect(Object.keys(attributes)).toEqual(['db.system.name', 'db.operation.name', 'db.namespace']);
});

test('a socket has an address and no port', () => {
  expect(spansOf('exists')[0].attributes).toEqual({
    'db.system.name': 'memcached',
    'db.operation.name': 'exists',
    'server.address': socketServer.path,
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

test('each call is a sample of the duration histogram, with the attributes of its span', () => {
  const calls = report.spans.filter(({ kind }) => kind === SpanKind.CLIENT);
  const histogram = { name: 'db.client.operation.duration', unit: 's', value: expect.any(Number) };
  expect(report.samples).toEqual(calls.map(({ attributes }) => ({ ...histogram, attributes })));
});

test('no key or value is exported', () => {
  expect(JSON.stringify(report)).not.toContain('private-');
});

test('nothing is reported once it has been stopped', () => {
  expect(spansOf('touch')).toEqual([]);
});
