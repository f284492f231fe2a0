import type { ErrorCode } from '../../support/errors';
import type { Cause } from '../failures';
import { notTaken, stallAt } from './causes';
import type { Stage } from './messages';

/** Only a blocked event loop falls this far behind a server that fails in ever new ways. */
const MAX_KEPT = 64;
/**
 * What an I/O thread reports when the relay hangs up on it. Not `WRITE_FAILURE`, which must reach
 * its caller whatever became of the connection: it says that the write may still land.
 */
const HANG_UPS = new Set<ErrorCode>(['CONNECTION_FAILURE', 'READ_FAILURE', 'UNKNOWN_READ_FAILURE']);

/** How far a connection has come, and why it ended if only the relay can tell. */
type Fate = { stage: Stage; cause?: Cause | undefined };
/** It leaves every failure as it is. */
const UNKNOWN: Fate = { stage: 'secure', cause: undefined };

/**
 * What became of one server's connections. The I/O thread has one at a time, and a failure says when
 * its own was dialled. So that is the first which the relay accepted from then on.
 */
export class History {
  /** Oldest first. Of several in a row with one fate, the last stands for all. */
  readonly #connections: (Fate & { acceptedAt: number })[] = [];
  /** Of a connection that the relay has not accepted, if there is a known reason. */
  #unaccepted: Fate | undefined;

  /** Takes the news of a connection, unless the I/O thread has left it. Its first cause stands. */
  note(acceptedAt: number, news: Partial<Fate>): void {
    const all = this.#connections;
    const [before, last] = [all.at(-2), all.at(-1)];
    const cause = last?.cause ?? news.cause;
    if (last?.acceptedAt === acceptedAt) Object.assign(last, news, { cause });
    if (last && acceptedAt <= last.acceptedAt) return;
    const sameCause = before?.cause?.explanation === last?.cause?.explanation;
    if (sameCause && before?.stage === last?.stage) all.splice(-2, 1);
    if (all.length === MAX_KEPT) all.splice(0, 2, { ...all[1]!, ...UNKNOWN });
    all.push({ acceptedAt, stage: 'options', ...news });
    this.#unaccepted = undefined;
  }

  /** The relay's thread has gone, with its connections, and accepts none for now. */
  lose(cause: Cause): void {
    const last = this.#connections.at(-1);
    if (last) last.cause ??= cause;
    this.#unaccepted = { stage: 'options', cause };
  }

  /** The real cause of a failure that an I/O thread, which sees only the relay, reports. */
  explain(code: ErrorCode, dialledAt: number): Cause | undefined {
    // Such a failure names no connection.
    if (dialledAt === 0) return undefined;
    const fate = this.#connections.find((each) => each.acceptedAt >= dialledAt) ?? this.#unaccepted;
    if (!fate) return code === 'TIMEOUT' || HANG_UPS.has(code) ? notTaken(code) : undefined;
    if (code !== 'TIMEOUT') return HANG_UPS.has(code) ? fate.cause : undefined;
    // Once it is secure the silence is the server's own, and a write may still land.
    return fate.stage === 'secure' ? undefined : (fate.cause ?? stallAt(fate.stage));
  }
}
