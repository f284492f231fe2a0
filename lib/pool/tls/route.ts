import type { ErrorCode } from '../../support/errors';
import type { RelayListener } from '../../native/relay';
import { returnCodeName } from '../../support/return-codes';
import type { Cause } from '../failures';
import type { Server } from '../servers/parse';
import type { ReplyCursor } from '../transport/reply-cursor';
import { causeOf, stallAt } from './causes';
import type { Ending, Stage, Target } from './messages';

/**
 * What an I/O thread reports when the relay hangs up on it. Not `WRITE_FAILURE`, which must reach
 * its caller whatever became of a later connection: it says that the write may still land.
 */
const HANG_UPS: readonly ErrorCode[] = [
  'CONNECTION_FAILURE',
  'READ_FAILURE',
  'UNKNOWN_READ_FAILURE',
];

/** A server is verified by its own name, wherever it is dialled. */
export function targetOf(server: Server): Target {
  const { host, port } = server.dial ?? server;
  return { host, port, names: server.alias ? [server.alias, server.host] : [server.host] };
}

/** The way to one server through the relay, and what is known of its connections. */
export class Route {
  /** The stage of each connection that is not yet secure, oldest first. */
  readonly #opening = new Map<number, Stage>();
  /** Of the last connection that ended, until the server is heard again. */
  #failure: Cause | undefined;
  #stalled = false;
  /** Why one of the user's functions last said no. */
  refusal: Cause | undefined;

  constructor(
    readonly id: number,
    readonly listener: RelayListener,
    readonly target: Target,
  ) {}

  /** Takes the news of one connection. */
  note(connection: number, stage: Stage, ending: Ending | undefined): void {
    if (ending || stage === 'secure') this.#opening.delete(connection);
    else if (stage !== 'heard') this.#opening.set(connection, stage);
    if (ending) {
      const refused = !ending.timedOut && !ending.error && this.refusal;
      this.#failure = refused || causeOf(stage, ending);
      this.#stalled = ending.timedOut === true;
    } else if (stage === 'heard' || (stage === 'secure' && this.#stalled)) {
      this.#failure = undefined;
    }
  }

  /** All its connections have gone with the relay's thread. */
  lose(cause: Cause): void {
    this.#opening.clear();
    this.#failure = cause;
    this.#stalled = true;
  }

  /** The real cause of the failure that an I/O thread, which sees only the relay, reports. */
  causeOf(reply: ReplyCursor): Cause | undefined {
    const code = returnCodeName(reply.code);
    if (code !== 'TIMEOUT') return HANG_UPS.includes(code) ? this.#failure : undefined;
    // The command may have been sent, on a connection before the one that is known here.
    if (!reply.neverHeard) return undefined;
    if (this.#stalled && this.#failure) return this.#failure;
    const [stage] = this.#opening.values();
    return stage && stallAt(stage);
  }
}
