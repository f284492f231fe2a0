import { tracingChannel, type TracingChannel } from 'node:diagnostics_channel';
import { MemcachedError, type ErrorCode } from './errors';

/** One operation for each call of a client. */
export const COMMAND_CHANNEL = 'memcached-native:command';
/** One operation for each call of a `StampedeCache`'s loader. */
export const LOAD_CHANNEL = 'memcached-native:load';
/** A plain channel: `{ server, change }` whenever the number of keys owed to a server changes. */
export const OWED_CHANNEL = 'memcached-native:owed';
/** A plain channel: a message for each near hit of a `StampedeCache`, which makes no call. */
export const NEAR_HIT_CHANNEL = 'memcached-native:near-hit';

/** The messages of these can quote a value, a misplaced argument or somebody else's error. */
const MAY_QUOTE: readonly ErrorCode[] = [
  'ENCODE_FAILURE',
  'DECODE_FAILURE',
  'SOME_ERRORS',
  'INVALID_ARGUMENTS',
];

/** What a subscriber may learn of a failure. Of an error that is not ours, only its name and code. */
function withoutValues(error: unknown): Error {
  if (error instanceof MemcachedError) {
    const { code, server, key } = error;
    return new MemcachedError(code, MAY_QUOTE.includes(code) ? code : error.message, {
      server,
      key,
    });
  }
  const { name: given, code } = Object(error) as { name?: unknown; code?: unknown };
  const name = typeof given === 'string' ? given : 'Error';
  return Object.assign(new Error(name), { name }, typeof code === 'string' ? { code } : {});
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

  /** Runs `work` as `tracePromise` would. Settles as `work` does, once subscribers have been told. */
  trace<T>(context: Context, work: () => Promise<T>): Promise<T> {
    let outcome: Promise<T>;
    const muted = async (): Promise<void> => {
      outcome = new Promise((resolve) => resolve(work()));
      await outcome.catch((error: unknown) => Promise.reject(withoutValues(error)));
    };
    const settle = (): Promise<T> => outcome;
    return Promise.resolve(this.#channel.tracePromise(muted, context)).then(settle, settle);
  }
}
