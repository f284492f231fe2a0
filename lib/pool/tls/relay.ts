import tls, { type ConnectionOptions } from 'node:tls';
import { receiveMessageOnPort, type MessagePort } from 'node:worker_threads';
import { lacksDescriptors, NO_DESCRIPTORS } from '../../support/descriptors';
import { MemcachedError, messageOf } from '../../support/errors';
import { relayBinding } from '../../native/relay';
import { returnCodeName } from '../../support/return-codes';
import { clearTimeout, queueMicrotask, setTimeout } from '../../support/timers';
import { countdown } from '../countdown';
import type { Cause } from '../failures';
import type { Settings } from '../settings';
import { nameOf } from '../servers/address';
import type { Tunnel } from '../servers/list';
import type { Server } from '../servers/parse';
import type { ReplyCursor } from '../transport/reply-cursor';
import { causeOf, noOptionsCause, tlsCause } from './causes';
import { History } from './history';
import { refusalBy, withBuffers } from './identity';
import { Line } from './line';
import type { Question, Report, TrustStore } from './messages';
import type { TlsSource } from './options';
import { joinThread } from './thread';

const RESTART_MS = 500;

/** What a relay tells its owner. */
export interface RelayOwner {
  /** Connections need not wait for the thread to start or for the first options. */
  onRelayReady(): void;
  warn(error: unknown): void;
}

function needOf(error: unknown): string {
  const isForbidden = (error as NodeJS.ErrnoException | undefined)?.code === 'ERR_ACCESS_DENIED';
  if (isForbidden) return 'under --permission, its thread needs --allow-worker';
  if (lacksDescriptors(error)) return NO_DESCRIPTORS;
  return 'it needs a worker thread and a few descriptors for each server';
}

function setUp(work: () => void): void {
  try {
    work();
  } catch (cause) {
    const message = `The TLS relay could not start; ${needOf(cause)} (${messageOf(cause)})`;
    throw new MemcachedError('TLS_FAILURE', message, { cause });
  }
}

const dropped = new FinalizationRegistry<Line>((line) => line.close());

/**
 * Carries a client's connections over TLS. libmemcached has none, so the I/O thread dials a private
 * socket for each server, and a worker thread, which no busy event loop can hold up, does the rest.
 */
export class Relay implements Tunnel {
  readonly #line: Line;
  /** By the name of their server. */
  readonly #histories = new Map<string, History>();
  readonly #source: TlsSource;
  readonly #settings: Settings;
  readonly #owner: RelayOwner;
  #options: ConnectionOptions | undefined;

  constructor(source: TlsSource, settings: Settings, owner: RelayOwner) {
    // libmemcached does SASL over TCP only.
    this.#line = new Line(settings.login?.option === 'sasl');
    this.#source = source;
    this.#settings = settings;
    this.#owner = owner;
    this.#options = source.fixed;
    setUp(() => this.#start());
    dropped.register(this, this.#line);
  }

  dial(servers: readonly Server[]): Server['dial'][] {
    setUp(() => this.#line.route(servers.filter(({ port }) => port !== 0)));
    const names = servers.map(nameOf);
    for (const name of names) this.#histories.set(name, this.#histories.get(name) ?? new History());
    return names.map((name) => this.#line.routes.get(name)?.listener);
  }

  explain(reply: ReplyCursor): Cause | undefined {
    // The event loop may not have delivered the report yet.
    const { port } = this.#line;
    for (let next; port && (next = receiveMessageOnPort(port));) this.#take(next.message as Report);
    const history = this.#histories.get(reply.server);
    return history?.explain(returnCodeName(reply.code), Number(reply.number));
  }

  forget(server: string): void {
    this.#histories.delete(server);
    this.#line.retire(server);
  }

  close(): void {
    this.#line.close();
  }

  // Static, so that the port's listeners cannot hold a client that has been dropped.
  static #follow(port: MessagePort, weak: WeakRef<Relay>): void {
    const use = (work: (relay: Relay) => void): void => {
      const relay = weak.deref();
      if (relay && !relay.#line.closed) work(relay);
    };
    port.on('message', (report: Report) => use((relay) => relay.#take(report)));
    port.on('close', () =>
      use((relay) =>
        relay.#restart(new Error('Its thread ended, perhaps for lack of file descriptors')),
      ),
    );
    port.unref();
  }

  #start(): void {
    const { connectTimeoutMs } = this.#settings.native;
    const port = joinThread({
      addonPath: relayBinding.addonPath(),
      authorities: (tls as TrustStore).getCACertificates?.('default'),
      asksForOptions: this.#source.fixed === undefined,
      connectTimeoutMs,
      patienceMs: connectTimeoutMs / 4,
      lingerMs: this.#settings.exchangeMs,
    });
    this.#line.port = port;
    Relay.#follow(port, new WeakRef(this));
    if (this.#options) this.#use(this.#options);
    for (const route of this.#line.routes.values()) this.#line.listen(route);
    const sync = (): void => this.#line.send({ type: 'sync' });
    if (this.#options) return sync();
    const timer = countdown(setTimeout, connectTimeoutMs, sync);
    // The first connection asks again, and reports a failure.
    void this.#renewOptions().then(() => (clearTimeout(timer), sync()));
  }

  #restart(error: unknown): void {
    this.#line.port = undefined;
    const cause = tlsCause('cannot be reached while the TLS relay restarts', error);
    for (const history of this.#histories.values()) history.lose(cause);
    this.#owner.onRelayReady();
    setTimeout(() => {
      try {
        if (!this.#line.closed) this.#start();
      } catch (error) {
        if (this.#line.port) this.#line.port.close();
        else this.#restart(error);
      }
    }, RESTART_MS).unref();
  }

  #use(given: ConnectionOptions): void {
    const { checkServerIdentity: check, ...options } = (this.#options = given);
    this.#line.send({ type: 'options', options, asksForIdentity: Boolean(check) });
  }

  #take(report: Report): void {
    if (report.type === 'synced') return queueMicrotask(() => this.#owner.onRelayReady());
    const { server, connection } = report;
    const history = this.#histories.get(server);
    if (report.type === 'stage') {
      const { stage, ending } = report;
      return history?.note(connection, { stage, cause: ending && causeOf(stage, ending) });
    }
    const { question } = report;
    void this.#decide(question).then((refusal) => {
      if (refusal) history?.note(connection, { cause: refusal });
      this.#line.send({ type: 'answer', connection, about: question.about, yes: !refusal });
      if (question.about !== 'identity') return;
      // Apart from the answer, since the connection that asked may be gone.
      const fingerprint = refusal ? '' : question.certificate.fingerprint256;
      this.#line.send({ type: 'verdict', name: question.name, fingerprint });
    });
  }

  /** Resolves to the reason, if the connection must not go on. */
  async #decide(question: Question): Promise<Cause | undefined> {
    if (question.about === 'options') return this.#renewOptions();
    const check = this.#options?.checkServerIdentity ?? tls.checkServerIdentity;
    return refusalBy(check, question.name, withBuffers(question.certificate));
  }

  async #renewOptions(): Promise<Cause | undefined> {
    try {
      const options = await this.#source.get();
      if (options !== this.#options) this.#use(options);
    } catch (cause) {
      if (!this.#options) return noOptionsCause(cause);
      const message = `The \`tls\` function failed, so its last options stay in use (${messageOf(cause)})`;
      this.#owner.warn(new MemcachedError('TLS_FAILURE', message, { cause }));
    }
    return undefined;
  }
}
