// Turns the client's tracing channels into OpenTelemetry spans and a duration histogram.
// Copy this file into your application; docs/tracing.md shows it in use.
import { tracingChannel } from 'node:diagnostics_channel';
import { metrics, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';

/** @import { Attributes, Meter, Span, SpanOptions, Tracer } from '@opentelemetry/api' */
/** @import { CommandTraceContext, LoadTraceContext } from 'memcached-native' */

const SCOPE = 'memcached-native';
const DURATION_BUCKETS = [0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10];

/**
 * @param {string | undefined} server `host:port`, `[host]:port` or a socket path
 * @returns {Attributes}
 */
function serverAttributes(server) {
  if (server === undefined) return {};
  const match = /^\[?([^/]+?)\]?:(\d+)$/.exec(server);
  if (!match) return { 'server.address': server };
  return { 'server.address': match[1], 'server.port': Number(match[2]) };
}

/**
 * Follows the conventions for database clients. Keys are left out: they often name a person, and
 * would give the histogram a series each. A call on many keys is one operation, not a batch.
 * @param {CommandTraceContext} context
 * @returns {SpanOptions & { name: string }}
 */
function describeCommand({ command, namespace, server }) {
  const attributes = {
    'db.system.name': 'memcached',
    'db.operation.name': command,
    ...(namespace && { 'db.namespace': namespace }),
    ...serverAttributes(server),
  };
  return { name: server ? `${command} ${server}` : command, kind: SpanKind.CLIENT, attributes };
}

/**
 * @param {LoadTraceContext} context
 * @returns {SpanOptions & { name: string }}
 */
function describeLoad({ keys, background }) {
  const attributes = { 'cache.load.key_count': keys.length, 'cache.load.background': background };
  return { name: 'cache load', kind: SpanKind.INTERNAL, attributes };
}

/**
 * Makes a span of each operation on a channel, as a child of the caller's active span.
 * @template {object} Context
 * @param {Tracer} tracer
 * @param {string} channelName
 * @param {(context: Context) => SpanOptions & { name: string }} describe
 * @param {(seconds: number, attributes: Attributes) => void} [measure]
 * @returns {() => void} unsubscribes
 */
function follow(tracer, channelName, describe, measure) {
  /** @type {WeakMap<Context, { span: Span, attributes: Attributes, startedAt: number }>} */
  const running = new WeakMap();
  const handlers = {
    /** @param {Context} context */
    start(context) {
      const { name, kind, attributes } = describe(context);
      const span = tracer.startSpan(name, { kind, attributes });
      running.set(context, { span, attributes, startedAt: performance.now() });
    },
    /** @param {Context & { error?: Error & { code?: string } }} context */
    asyncEnd(context) {
      const operation = running.get(context);
      if (!operation) return;
      const { span, attributes, startedAt } = operation;
      const { error } = context;
      const failure = error && { 'error.type': error.code ?? error.name };
      if (error) {
        span.setAttributes(failure);
        span.setStatus({ code: SpanStatusCode.ERROR, message: error.message });
      }
      span.end();
      measure?.((performance.now() - startedAt) / 1000, { ...attributes, ...failure });
    },
  };
  const channel = tracingChannel(channelName);
  channel.subscribe(handlers);
  return () => channel.unsubscribe(handlers);
}

/**
 * Reports every client and `StampedeCache` of this thread. Call it after the SDK has started.
 * @param {{ tracer?: Tracer, meter?: Meter }} [providers] by default, the global ones
 * @returns {() => void} stops reporting
 */
export function instrumentMemcached({
  tracer = trace.getTracer(SCOPE),
  meter = metrics.getMeter(SCOPE),
} = {}) {
  const duration = meter.createHistogram('db.client.operation.duration', {
    unit: 's',
    advice: { explicitBucketBoundaries: DURATION_BUCKETS },
  });
  const stops = [
    follow(tracer, 'memcached-native:command', describeCommand, duration.record.bind(duration)),
    follow(tracer, 'memcached-native:load', describeLoad),
  ];
  return () => stops.forEach((stop) => stop());
}
