import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { onAbort } from '../../../support/aborts';
import { errorOf, type Cause } from '../../failures';
import { causeOf, stallAt } from '../../tls/causes';
import { readReply, type EndpointReply } from './cluster-reply';

/** One connection to a configuration endpoint, whose command libmemcached does not know. */
export class EndpointConnection {
  readonly #socket: Socket;
  readonly #isTls: boolean;
  #stage: 'connect' | 'handshake' | 'identity' | 'secure' = 'connect';
  #received = '';
  #failure: Cause | undefined;
  #wake: (() => void) | undefined;

  /** `verify` has the last word on a TLS peer, and resolves to its refusal. */
  constructor(
    readonly name: string,
    socket: Socket,
    signal: AbortSignal,
    verify?: () => Promise<Cause | undefined>,
  ) {
    this.#isTls = socket instanceof TLSSocket;
    this.#socket = socket.setEncoding('latin1').unref();
    socket.on('connect', () => this.#enter(this.#isTls ? 'handshake' : 'secure'));
    socket.on('secureConnect', () => {
      this.#enter(verify ? 'identity' : 'secure');
      void verify?.().then((refusal) => (refusal ? this.#fail(refusal) : this.#enter('secure')));
    });
    socket.on('error', (error) => this.#fail(this.#causeOf(error)));
    socket.on('close', () => this.#fail(this.#causeOf(undefined)));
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

  #enter(stage: 'handshake' | 'identity' | 'secure'): void {
    this.#stage = stage;
    if (stage !== 'secure') return;
    // Only now, since nothing bounds what is received until a reply is awaited.
    this.#socket.on('data', (text: string) => {
      this.#received += text;
      this.#wake?.();
    });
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
