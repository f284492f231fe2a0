import { once } from 'node:events';
import { listEntries } from '../client/inside/scan';
import type { Scope } from '../client/scope';
import { scopeOf, type MemcachedView } from '../client/view';
import type { Entry } from '../pool/inside/entry';
import type { MemcachedError } from '../support/errors';
import { Exit } from './command-line';
import { complain, explain, showProgress } from './output';
import { count } from './units';

const PROGRESS_MS = 200;

/** The scope in which a listed key is sent as it is: one that was hashed is not hashed again. */
export function storedScope(view: MemcachedView): Scope {
  return view[scopeOf].with({ hashKeys: false, large: undefined });
}

/** Long work on the items of all servers: its counts, its progress, and what stops it. */
export class Job {
  done = 0;
  readonly #skipped = new Map<string, number>();
  /** By code, with the words of the first such failure. */
  readonly #failed = new Map<string, { count: number; words: string }>();
  readonly #stop = new AbortController();
  #status: Exit = Exit.ok;

  /** `verb` says what happens to an item that is done. */
  constructor(private readonly verb: string) {}

  get stopped(): boolean {
    return this.#stop.signal.aborted;
  }

  get status(): Exit {
    return this.#status === Exit.ok && this.#failed.size > 0 ? Exit.failure : this.#status;
  }

  get counts(): string {
    const skipped = [...this.#skipped.values()].reduce((sum, each) => sum + each, 0);
    const failed = [...this.#failed.values()].reduce((sum, each) => sum + each.count, 0);
    return `${this.verb} ${count(this.done)}, skipped ${count(skipped)}, failed ${count(failed)}`;
  }

  skip(reason: string): void {
    this.#skipped.set(reason, (this.#skipped.get(reason) ?? 0) + 1);
  }

  fail(error: MemcachedError): void {
    const kind = this.#failed.get(error.code) ?? { count: 0, words: explain(error) };
    kind.count++;
    this.#failed.set(error.code, kind);
  }

  /** The counts, and a line for each reason. */
  summary(): string[] {
    return [
      this.counts,
      ...Array.from(this.#skipped, ([reason, n]) => `  skipped ${count(n)}: ${reason}`),
      ...Array.from(
        this.#failed.values(),
        (each) => `  failed ${count(each.count)}: ${each.words}`,
      ),
    ];
  }

  /**
   * Gives `work` the items whose keys start with `prefix`, some of one server's at a time. A server
   * that fails is reported and passed over. Ctrl-C and a closed pipe end it early, without an error.
   */
  async walk(
    scope: Scope,
    prefix: string | undefined,
    work: (entries: Entry[]) => void | Promise<void>,
    { quietly = false } = {},
  ): Promise<void> {
    const { signal } = this.#stop;
    const stop = (): void => this.#stop.abort();
    const interrupt = (): void => {
      this.#status = Exit.interrupted;
      complain('Interrupted, so the counts are of a part');
      stop();
    };
    const passOver = (error: unknown): void => {
      this.#status = Exit.failure;
      complain(error);
    };
    // Once, so that a second Ctrl-C ends the process.
    process.once('SIGINT', interrupt);
    process.stdout.once('error', stop);
    const timer = quietly ? undefined : setInterval(() => showProgress(this.counts), PROGRESS_MS);
    try {
      for await (const entries of listEntries(scope, { prefix, signal }, passOver)) {
        await work(entries);
      }
    } catch (error) {
      if (error !== signal.reason) throw error;
    } finally {
      clearInterval(timer);
      showProgress('');
      process.off('SIGINT', interrupt);
      process.stdout.off('error', stop);
    }
  }

  /** Resolves once standard output takes more, or the job has been stopped. */
  async drained(): Promise<void> {
    if (!process.stdout.writableNeedDrain) return;
    await once(process.stdout, 'drain', { signal: this.#stop.signal }).catch(() => undefined);
  }
}
