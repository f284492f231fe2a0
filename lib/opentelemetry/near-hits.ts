import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { Meter } from '@opentelemetry/api';
import { NEAR_HIT_CHANNEL } from '../support/tracing';
import { derived } from './derived';

/** Counts the near hits of every `StampedeCache`. Returns the function that stops it. */
export function followNearHits(meter: () => Meter): () => void {
  const counter = derived(meter, (current) =>
    current.createCounter('memcached.cache.near_hits', {
      description: "Keys that a StampedeCache answered from this process's memory.",
      unit: '{key}',
    }),
  );
  const count = (): void => counter().add(1, { 'db.system.name': 'memcached' });
  subscribe(NEAR_HIT_CHANNEL, count);
  return () => unsubscribe(NEAR_HIT_CHANNEL, count);
}
