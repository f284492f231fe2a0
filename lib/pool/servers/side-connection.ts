import net, { type Socket } from 'node:net';
import tls, { type ConnectionOptions } from 'node:tls';
import { authFailure, errorOf, type Cause } from '../failures';
import type { Settings } from '../settings';
import { causeOf, noOptionsCause, stallAt } from '../tls/causes';
import { refusalBy } from '../tls/identity';
import { optionsFor } from '../tls/worker-connection';
import { nameOf } from './address';
import type { Server } from './parse';

/** A server that sends this much with nobody reading is left to wait. */
const MAX_UNREAD_BYTES = 2 ** 18;

/** Gives the reply in `text` once it is whole. Throws as soon as it cannot become one. */
export type ReplyParser<Reply> = (text: string) => Reply | undefined;

/**
 * A text connection beside the I/O thread's, for the commands that libmemcached does not know. It
 * holds no process. Each byte that it receives is one character.
 */
export class SideConnection {
  readonly name: string;
  /** Whether the server closed it, after it was made and verified. */
  hungUp = false;

  readonly #login: Settings['login'];
  readonly #isTls: boolean;
  #socket: Socket | undefined;
  #stage: 'options' | 'connect' | 'handshake' | 'identity' | 'secure' = 'options';
  #received = '';
  #failure: { reason: unknown } | undefined;
  #wake: (() => void) | undefined;

  constructor(server: Omit<Server, 'weight'>, settings: Settings) {
    this.name = nameOf(server);
    this.#login = settings.login;
    const { host, port } = server.dial ?? server;
    // A Unix socket carries no TLS.
    const source = port === 0 ? undefined : settings.tls;
    this.#isTls = source !== undefined;
    if (source === undefined) {
      this.#adopt(net.connect(port === 0 ? { path: host } : { host, port }));
      return;
    }
    // A server is verified by its own name, wherever it is dialled.
    const names = server.alias ? [server.alias, server.host] : [server.host];
    source
      .get()
      .then((given) => this.#secure(given, { host, port, names }))
      .catch((error: unknown) => this.#fail(noOptionsCause(error)));
  }

  /** Sends nothing until the peer is verified. */
  async send(request: string): Promise<void> {
    while (this.#stage !== 'secure') await this.#next();
    this.#socket!.write(request);
  }

  /** All that has arrived since the last read, once there is any. */
  async read(): Promise<string> {
    while (this.#received === '') await this.#next();
    const text = this.#received;
    this.#received = '';
    this.#socket!.resume();
    return text;
  }

  /** Logs in if the server demands it: one that wants no password would store it as an item. */
  async ask<Reply extends { line: string }>(
    request: string,
    parse: ReplyParser<Reply>,
  ): Promise<Reply> {
    const reply = await this.#exchange(request, parse);
    if (reply.line !== 'CLIENT_ERROR unauthenticated') return reply;
    const login = this.#login;
    if (login?.option === 'auth') {
      const token = `${login.username} ${login.password}`;
      const logIn = `set auth 0 0 ${Buffer.byteLength(token)}\r\n${token}\r\n`;
      const { line } = await this.#exchange(logIn, parse);
      if (line === 'STORED') return this.#exchange(request, parse);
    }
    throw errorOf(authFailure(login), this.name);
  }

  /** Ends it as too slow, with an error that says where it stalled. */
  timeOut(): void {
    this.#fail(stallAt(this.#stage));
  }

  /** Whatever waits for it rejects with `reason`. */
  close(reason?: unknown): void {
    this.#failure ??= { reason };
    this.#socket?.destroy();
    this.#wake?.();
  }

  async #exchange<Reply>(request: string, parse: ReplyParser<Reply>): Promise<Reply> {
    await this.send(request);
    for (let text = await this.read(); ; text += await this.read()) {
      const reply = parse(text);
      if (reply !== undefined) return reply;
    }
  }

  #secure(given: ConnectionOptions, target: Parameters<typeof optionsFor>[2]): void {
    if (this.#failure) return;
    const options = optionsFor({ net, tls }, given, target);
    const check = given.checkServerIdentity;
    // If Node called the user's function, what it throws would end the process.
    const socket = tls.connect(
      check ? { ...options, checkServerIdentity: () => undefined } : options,
    );
    this.#adopt(socket);
    socket.on('secureConnect', () => {
      if (!check || given.rejectUnauthorized === false) return this.#open();
      this.#stage = 'identity';
      void refusalBy(check, options.name, socket.getPeerCertificate(true)).then((refusal) =>
        refusal ? this.#fail(refusal) : this.#open(),
      );
    });
  }

  #adopt(socket: Socket): void {
    this.#stage = 'connect';
    this.#socket = socket.setEncoding('latin1').unref();
    socket.on('connect', () => (this.#isTls ? (this.#stage = 'handshake') : this.#open()));
    socket.on('error', (error) => this.#end(error));
    socket.on('close', () => this.#end(undefined));
  }

  #open(): void {
    this.#stage = 'secure';
    const socket = this.#socket!;
    socket.on('data', (text: string) => {
      this.#received += text;
      if (this.#received.length > MAX_UNREAD_BYTES) socket.pause();
      this.#wake?.();
    });
    this.#wake?.();
  }

  #end(thrown: Error | undefined): void {
    if (this.#failure) return;
    const error =
      ((thrown as Partial<AggregateError> | undefined)?.errors?.[0] as Error | undefined) ?? thrown;
    const ending = error ? { error: { ...error, message: error.message } } : {};
    const known =
      this.#isTls || this.#stage === 'connect' ? causeOf(this.#stage, ending) : undefined;
    const hint = this.#isTls ? '' : '; if it speaks TLS, pass `tls`';
    this.hungUp = known === undefined;
    this.#fail(
      known ?? { code: 'CONNECTION_FAILURE', explanation: `hung up${hint}`, cause: error },
    );
  }

  #fail(cause: Cause): void {
    this.close(errorOf(cause, this.name));
  }

  #next(): Promise<void> {
    if (this.#failure) throw this.#failure.reason;
    return new Promise((resolve) => (this.#wake = resolve));
  }
}

/** A server's line, fit to stand in a message. */
export function quote(line: string): string {
  return `'${line.slice(0, 80).replace(/[^ -~]/g, '?')}'`;
}
