import { tracingChannel, type TracingChannelSubscribers } from 'node:diagnostics_channel';
import { INVALID_SPAN_CONTEXT, metrics, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import type { Meter, Span, SpanOptions, Tracer } from '@opentelemetry/api';
import { checkOptions, invalid, readBoolean } from '../support/arguments';
import type { CommandTraceContext } from '../client/types';
import type { LoadTraceContext } from '../stampede/types';
import { monotonicMs } from '../support/timers';
import { COMMAND_CHANNEL, LOAD_CHANNEL } from '../support/tracing';
import { followNearHits } from './near-hits';
import { boundedAttributes, boundedErrorType, errorType, statusMessage } from './attributes';
import { followOwed, missedDeadlinesReporter } from './bad-servers';
import { derived } from './derived';

/** Where `instrumentMemcached` reports. */
export interface InstrumentationOptions {
  /** Default: the global provider's tracer for `memcached-native`. */
  tracer?: Tracer | undefined;
  /** Default: the global provider's meter for `memcached-native`. */
  meter?: Meter | undefined;
  /** Make no span for work outside any span. Its metrics are still recorded. Default: false. */
  requireParentSpan?: boolean | undefined;
}

const SCOPE = 'memcached-native';
/** In seconds, as the conventions for database clients advise. */
const DURATION_BUCKETS = [0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10];

type StartSpan = (name: string, options: SpanOptions) => Span;
type Ended<Context> = Context & { error?: Error };

/** Makes a span of each operation on a channel. Returns the function that stops it. */
function follow<Context extends object>(
  channelName: string,
  startSpan: (context: Context) => Span,
  beforeEnd?: (context: Ended<Context>, span: Span, seconds: number) => void,
): () => void {
  const channel = tracingChannel<unknown, Ended<Context>>(channelName);
  const running = new WeakMap<Context, { span: Span; startedAt: number }>();
  const handlers = {
    start(context) {
      running.set(context, { span: startSpan(context), startedAt: monotonicMs() });
    },
    asyncEnd(context) {
      const operation = running.get(context);
      if (operation === undefined) return;
      const { span, startedAt } = operation;
      const { error } = context as Ended<Context>;
      if (error !== undefined) {
        span.setAttribute('error.type', errorType(error));
        span.setStatus({ code: SpanStatusCode.ERROR, message: statusMessage(error) });
      }
      beforeEnd?.(context, span, (monotonicMs() - startedAt) / 1000);
      span.end();
    },
  } as TracingChannelSubscribers<Ended<Context>>;
  channel.subscribe(handlers);
  return () => channel.unsubscribe(handlers);
}

function instrumentsOf(meter: Meter) {
  return {
    duration: meter.createHistogram('db.client.operation.duration', {
      description: 'Duration of database client operations.',
      unit: 's',
      advice: { explicitBucketBoundaries: DURATION_BUCKETS },
    }),
    reads: meter.createCounter('memcached.client.reads', {
      description: 'Keys read, as hits and misses.',
      unit: '{key}',
    }),
    reportMissedDeadlines: missedDeadlinesReporter(meter),
  };
}

function followCalls(start: StartSpan, meter: () => Meter): () => void {
  const instruments = derived(meter, instrumentsOf);
  const startSpan = (context: CommandTraceContext): Span => {
    const { command, namespace, server } = context;
    const attributes = boundedAttributes(context);
    if (namespace !== '') attributes['db.namespace'] = namespace;
    const name = server === undefined ? command : `${command} ${server}`;
    return start(name, { kind: SpanKind.CLIENT, attributes });
  };
  return follow(COMMAND_CHANNEL, startSpan, (context, span, seconds) => {
    const { duration, reads, reportMissedDeadlines } = instruments();
    const { error, hit, hitCount, nearHitCount = 0, key, keyCount } = context;
    const attributes = boundedAttributes(context);
    if (error !== undefined) attributes['error.type'] = boundedErrorType(error);
    duration.record(seconds, attributes);
    reportMissedDeadlines(context, span);
    if (hitCount === undefined || error !== undefined) return;
    if (key !== undefined) span.setAttributes({ 'cache.hit': hit });
    else span.setAttributes({ 'cache.key_count': keyCount, 'cache.hit_count': hitCount });
    if (nearHitCount > 0) {
      span.setAttribute('cache.near_hit_count', nearHitCount);
      reads.add(nearHitCount, { ...attributes, 'cache.hit': true, 'cache.near': true });
    }
    if (hitCount > nearHitCount)
      reads.add(hitCount - nearHitCount, { ...attributes, 'cache.hit': true });
    if (keyCount > hitCount) reads.add(keyCount - hitCount, { ...attributes, 'cache.hit': false });
  });
}

function followLoads(start: StartSpan): () => void {
  return follow(LOAD_CHANNEL, ({ keys, background }: LoadTraceContext) => {
    const attributes = { 'cache.load.key_count': keys.length, 'cache.load.background': background };
    return start('cache load', { kind: SpanKind.INTERNAL, attributes });
  });
}

function spanStarter(tracer: () => Tracer, requireParentSpan: boolean): StartSpan {
  const unrecorded = trace.wrapSpanContext(INVALID_SPAN_CONTEXT);
  const hasParent = (): boolean =>
    trace.isSpanContextValid((trace.getActiveSpan() ?? unrecorded).spanContext());
  return (name, options) =>
    requireParentSpan && !hasParent() ? unrecorded : tracer().startSpan(name, options);
}

/**
 * Reports the calls of every client, and the loads of every `StampedeCache`, in this thread. Call
 * it once, before or after the SDK starts. No key or value is reported.
 * @returns The function that stops the reports.
 */
export function instrumentMemcached(options: InstrumentationOptions = {}): () => void {
  checkOptions('the options of instrumentMemcached', options, [
    'tracer',
    'meter',
    'requireParentSpan',
  ]);
  const { tracer, meter } = options;
  // What a subscriber throws is an uncaught exception, so a provider in their place is refused now.
  if (tracer !== undefined && typeof tracer?.startSpan !== 'function') {
    throw invalid('tracer', 'what getTracer() returns', tracer);
  }
  if (meter !== undefined && typeof meter?.createHistogram !== 'function') {
    throw invalid('meter', 'what getMeter() returns', meter);
  }
  // The SDK may start later, and a meter that was taken before then stays mute for ever.
  const globalMeter = derived(
    () => metrics.getMeterProvider(),
    (provider) => provider.getMeter(SCOPE),
  );
  const globalTracer = derived(
    () => trace.getTracerProvider(),
    (provider) => provider.getTracer(SCOPE),
  );
  const currentMeter = (): Meter => meter ?? globalMeter();
  const requireParentSpan = readBoolean('requireParentSpan', options.requireParentSpan);
  const start = spanStarter(() => tracer ?? globalTracer(), requireParentSpan);
  const stops = [
    followCalls(start, currentMeter),
    followLoads(start),
    followOwed(currentMeter),
    followNearHits(currentMeter),
  ];
  return () => stops.forEach((stop) => stop());
}
