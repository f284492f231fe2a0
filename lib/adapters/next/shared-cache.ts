import { AsyncResource } from 'node:async_hooks';
import type { MemcachedView } from '../../client';
import { ttlToOutlast } from '../../client/arguments/expiration';
import { coreOf } from '../../client/core';
import { ownView } from '../../client/own-view';
import { scopeOf, viewOf } from '../../client/view';
import { structuredCodec } from '../../codecs/structured';
import { checkOptions } from '../../support/arguments';
import { MemcachedError, messageOf } from '../../support/errors';
import { OrderedWork } from '../../support/ordered-work';
import { monotonicMs } from '../../support/timers';
import { emitWarning } from '../../support/warnings';
import { foreignItem } from '../storage';
import { NextTags, type SeenTags } from './tags';
import type { Durations, NextHandlerOptions } from './types';

const FORMAT = 'next1';
/** A page of 16 MiB is stored with its data, which can say the same again twice. */
const MAX_BYTES = 64 * 2 ** 20;
const WARN_EVERY_MS = 60_000;

/** Format 1 of an item, in `structuredCodec`. */
type Stored<T> = [format: typeof FORMAT, began: number, tags: SeenTags, content: T];

/** What a handler stores. */
export interface Rendered<T> {
  content: T;
  tags: readonly string[];
  /** When it began to render. */
  began: number;
  lifeMs: number;
}

/** The entries and tags of both kinds of handler. No method rejects: a failure is a warning. */
export class SharedCache<T> {
  readonly #view: MemcachedView;
  readonly #tags: NextTags;
  readonly #writes = new OrderedWork();
  /** Within a render, Next.js takes any use of the date or of random bytes for the page's own, and fails it. */
  readonly #outside = new AsyncResource('MemcachedNextCache');
  #warnedAt = -Infinity;

  constructor(options: NextHandlerOptions) {
    checkOptions('the options of a Next.js handler', options, ['client']);
    const view = ownView(options.client, structuredCodec());
    const { chunkBytes, maxBytes = 0 } = view[scopeOf].large ?? {};
    this.#view = view[viewOf]({ large: { chunkBytes, maxBytes: Math.max(maxBytes, MAX_BYTES) } });
    this.#tags = new NextTags(options.client, this.warn);
  }

  /** The entry, unless one of its tags or of `tags` has expired it. It waits for a write under way. */
  read(key: string, tags: readonly string[]): Promise<{ content: T; isStale: boolean } | void> {
    return this.#attempt(async () => {
      await this.#writes.pending([key]);
      const stored = await this.#view.get(key);
      if (stored === undefined) return this.#tags.prepare(tags);
      if (!Array.isArray(stored) || stored[0] !== FORMAT) throw foreignItem(key, 'a Next.js entry');
      const [, began, seen, content] = stored as Stored<T>;
      const verdict = await this.#tags.judge(seen, tags, began);
      return verdict === 'expired'
        ? this.#tags.prepare(tags)
        : { content, isStale: verdict === 'stale' };
    });
  }

  /** Stores what `pending` gives, if anything, unless a tag has expired it while it was rendered. */
  write(key: string, pending: Rendered<T> | Promise<Rendered<T> | undefined>): Promise<void> {
    const end = this.#writes.begin([key]);
    return this.#attempt(async () => {
      const rendered = await pending;
      const seen = rendered && (await this.#tags.see(rendered.tags, rendered.began));
      if (!seen) return;
      const stored: Stored<T> = [FORMAT, rendered.began, seen, rendered.content];
      await this.#view.set(key, stored, { ttl: ttlToOutlast(rendered.lifeMs) });
    }).finally(end);
  }

  /** Without `durations` the entries expire at once. With them they are stale, until `expire`. */
  invalidate(tags: string | readonly string[], durations?: Durations): Promise<void> {
    const expireMs = durations ? (durations.expire ?? Infinity) * 1000 : 0;
    return this.#attempt(() => this.#tags.invalidate([tags].flat(), expireMs));
  }

  /** To the client's `warning` listeners. Without any, to the process, once a minute at most. */
  readonly warn = (error: unknown): void => {
    const core = this.#view[coreOf];
    if (core.emitter?.listenerCount('warning')) return core.warn(error);
    if (monotonicMs() - this.#warnedAt < WARN_EVERY_MS) return;
    this.#warnedAt = monotonicMs();
    const code = error instanceof MemcachedError ? error.code : 'FAILURE';
    const message = `Next.js goes on without its shared cache: ${messageOf(error)}`;
    emitWarning(new MemcachedError(code, message, { cause: error }));
  };

  #attempt<Result>(work: () => Promise<Result>): Promise<Result | void> {
    return this.#outside.runInAsyncScope(() => work().catch(this.warn));
  }
}
