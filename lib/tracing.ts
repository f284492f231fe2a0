import { tracingChannel, type TracingChannel } from 'node:diagnostics_channel';
import { MemcachedError } from './errors';

/** What a subscriber may learn of a failure: an error's `values` and `cause` can hold values. */
function withoutValues(error: unknown): unknown {
  if (!(error instanceof MemcachedError)) return error;
  const { code, server, key } = error;
  const quotesValue = code === 'ENCODE_FAILURE' || code === 'DECODE_FAILURE';
  return new MemcachedError(code, quotesValue ? code : error.message, { server, key });
}

/** A `diagnostics_channel` tracing channel whose messages never carry a result. */
export class Tracer<Context extends object> {
  readonly #channel: TracingChannel<unknown, Context>;

  constructor(name: string) {
    this.#channel = tracingChannel(name);
  }

  /** Check this first, so that no context is built for nobody. */
  get active(): boolean {
    return (this.#channel as unknown as { hasSubscribers: boolean }).hasSubscribers;
  }

  /** Runs `work` as `tracePromise` would, and settles as `work` does. */
  trace<T>(context: Context, work: () => Promise<T>): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      const muted = async (): Promise<void> => {
        try {
          resolve(await work());
        } catch (error) {
          reject(error);
          throw withoutValues(error);
        }
      };
      // The caller has the failure already.
      Promise.resolve(this.#channel.tracePromise(muted, context)).catch(() => undefined);
    });
  }
}
