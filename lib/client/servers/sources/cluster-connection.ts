import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { onAbort } from '../../../aborts';
import { errorOf, type Cause } from '../../failures';
import { causeOf, stallAt } from '../../tls/causes';
import { readReply, type EndpointReply } from './cluster-reply';

/** One connection to a configuration endpoint, whose command libmemcached does not know. */
export class EndpointConnection {
  readonly #socket: Socket;
  readonly #isTls: boolean;
  #stage: 'connect' | 'handshake' | 'secure' = 'connect';
  #received = '';
  #failure: Cause | undefined;
  #wake: (() => void) | undefined;

  constructor(
    readonly name: string,
    socket: Socket,
    signal: AbortSignal,
  ) {
    this.#isTls = socket instanceof TLSSocket;
    this.#socket = socket.setEncoding('latin1').unref();
    socket.on('connect', () => this.#enter(this.#isTls ? 'handshake' : 'secure'));
    socket.on('secureConnect', () => this.#enter('secure'));
    socket.on('error', (error) => this.#fail(this.#causeOf(error)));
    socket.on('close', () => this.#fail(this.#causeOf(undefined)));
    socket.on('data', (text: string) => {
      this.#received += text;
      this.#wake?.();
    });
    onAbort(signal, () => this.#fail(stallAt(this.#stage)));
  }

  /** Sends nothing until the peer is verified. */
  async ask(request: string): Promise<EndpointReply> {
    while (this.#stage !== 'secure') await this.#next();
    this.#socket.write(request);
    for (;;) {
      const reply = readReply(this.#received);
      if (reply) {
        this.#received = '';
        return reply;
      }
      await this.#next();
    }
  }

  close(): void {
    this.#socket.destroy();
  }

  #enter(stage: 'handshake' | 'secure'): void {
    this.#stage = stage;
    this.#wake?.();
  }

  #causeOf(thrown: Error | undefined): Cause {
    const error =
      ((thrown as Partial<AggregateError> | undefined)?.errors?.[0] as Error | undefined) ?? thrown;
    const ending = error ? { error: { ...error, message: error.message } } : {};
    const known =
      this.#isTls || this.#stage === 'connect' ? causeOf(this.#stage, ending) : undefined;
    const hint = this.#isTls ? '' : '; if it speaks TLS, pass `tls`';
    return known ?? { code: 'CONNECTION_FAILURE', explanation: `hung up${hint}`, cause: error };
  }

  #fail(cause: Cause): void {
    this.#failure ??= cause;
    this.close();
    this.#wake?.();
  }

  #next(): Promise<void> {
    if (this.#failure) throw errorOf(this.#failure, this.name);
    return new Promise((resolve) => (this.#wake = resolve));
  }
}
