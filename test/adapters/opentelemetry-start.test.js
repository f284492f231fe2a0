const { inChild } = require('../support/child');
const { useServers } = require('../support/servers');

const servers = useServers();

async function startSdkLate({ address, options }) {
  const { context, metrics, trace } = require('@opentelemetry/api');
  const { AsyncLocalStorageContextManager } = require('@opentelemetry/context-async-hooks');
  const { MeterProvider, MetricReader } = require('@opentelemetry/sdk-metrics');
  const sdk = require('@opentelemetry/sdk-trace-base');
  const { Memcached } = require('memcached-native');
  const owed = require('node:diagnostics_channel').channel('memcached-native:owed');

  require('memcached-native/opentelemetry').instrumentMemcached(options);
  const client = new Memcached({ servers: address, timeoutMs: 20_000, connectTimeoutMs: 20_000 });
  await client.delete('before');
  owed.publish({ server: address, change: 2 });

  const exporter = new sdk.InMemorySpanExporter();
  const spanProcessors = [new sdk.SimpleSpanProcessor(exporter)];
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  trace.setGlobalTracerProvider(new sdk.BasicTracerProvider({ spanProcessors }));
  const reader = new (class extends MetricReader {})();
  metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));

  await client.set('outside', 1);
  await trace.getTracer('test').startActiveSpan('request', () => client.get('inside'));
  owed.publish({ server: address, change: -1 });
  const [{ metrics: all }] = (await reader.collect()).resourceMetrics.scopeMetrics;
  const points = (name) => all.find(({ descriptor }) => descriptor.name === name).dataPoints;
  const command = ({ attributes }) => attributes['db.operation.name'];
  return {
    spans: exporter.getFinishedSpans().map(command),
    timed: points('db.client.operation.duration').map(command),
    owed: points('memcached.client.pending_repairs').map(({ value }) => value),
  };
}

test.each([
  [{}, ['set', 'get']],
  [{ requireParentSpan: true }, ['get']],
])(
  'with %j, an SDK that starts later gets every metric, and the spans %j',
  async (options, spans) => {
    const report = await inChild(startSdkLate, { address: servers[0].address, options });
    expect(report).toEqual({ spans, timed: ['set', 'get'], owed: [1] });
  },
);
