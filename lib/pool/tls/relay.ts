import { tmpdir } from 'node:os';
import tls, { type ConnectionOptions } from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import { receiveMessageOnPort, type MessagePort } from 'node:worker_threads';
import { MemcachedError, messageOf } from '../../support/errors';
import { relayBinding, type RelayListener } from '../../native/relay';
import { clearTimeout, queueMicrotask, setTimeout } from '../../support/timers';
import { countdown } from '../countdown';
import type { Cause } from '../failures';
import type { Settings } from '../settings';
import type { Server } from '../servers/parse';
import type { ReplyCursor } from '../transport/reply-cursor';
import { noOptionsCause, tlsCause } from './causes';
import { refusalBy, withBuffers } from './identity';
import type { Question, Report, TrustStore } from './messages';
import type { TlsSource } from './options';
import { Route, targetOf } from './route';
import { Line } from './line';
import { joinThread } from './thread';

const RESTART_MS = 500;
/** Linux cuts a send at half the buffer, and `forward` must see such a piece as a large one. */
const MIN_SEND_BUFFER_BYTES = 32_768;

/** What a relay tells its owner. */
export interface RelayOwner {
  /** Connections need not wait for the thread to start or for the first options. */
  onRelayReady(): void;
  warn(error: unknown): void;
}

function unavailable(cause: unknown): MemcachedError {
  const message = `The TLS relay could not start; it needs a worker thread and a few descriptors for each server (${messageOf(cause)})`;
  return new MemcachedError('TLS_FAILURE', message, { cause });
}

const dropped = new FinalizationRegistry<Line>((line) => line.close());

/**
 * Carries a client's connections over TLS. libmemcached has none, so the I/O thread dials a private
 * socket for each server, and a worker thread, which no busy event loop can hold up, does the rest.
 */
export class Relay {
  readonly #line = new Line();
  readonly #routes = new Map<number, Route>();
  readonly #source: TlsSource;
  readonly #settings: Settings;
  readonly #owner: RelayOwner;
  #options: ConnectionOptions | undefined;
  #lastRoute = 0;

  constructor(source: TlsSource, settings: Settings, owner: RelayOwner) {
    this.#source = source;
    this.#settings = settings;
    this.#owner = owner;
    this.#options = source.fixed;
    try {
      this.#start();
    } catch (error) {
      throw unavailable(error);
    }
    dropped.register(this, this.#line);
  }

  /**
   * A route for each TCP server, listening at once: its `current` one, unless its address has
   * changed. If this throws, the current ones stand.
   */
  routesTo(
    servers: readonly Server[],
    current: (index: number) => Route | undefined,
  ): (Route | undefined)[] {
    const made: Route[] = [];
    const replaced: Route[] = [];
    try {
      const routes = servers.map((server, index) => {
        if (server.port === 0) return undefined;
        const [old, target] = [current(index), targetOf(server)];
        if (isDeepStrictEqual(old?.target, target)) return old;
        const route = new Route(++this.#lastRoute, this.#newListener(), target);
        made.push(route);
        if (old) replaced.push(old);
        this.#routes.set(route.id, route);
        this.#line.listeners.set(route.id, route.listener);
        this.#listen(route);
        return route;
      });
      for (const route of replaced) this.retire(route);
      return routes;
    } catch (error) {
      for (const route of made) this.retire(route);
      throw unavailable(error);
    }
  }

  /** Gives up a route that the I/O thread has been told to leave. */
  retire(route: Route): void {
    this.#routes.delete(route.id);
    this.#line.retire(route.id);
  }

  /** As `Route.causeOf`, with the reports that the event loop has not yet delivered. */
  causeOf(route: Route, reply: ReplyCursor): Cause | undefined {
    const { port } = this.#line;
    for (let next; port && (next = receiveMessageOnPort(port));) this.#take(next.message as Report);
    return route.causeOf(reply);
  }

  close(): void {
    this.#routes.clear();
    this.#line.close();
  }

  // Static, so that the port's listeners cannot hold a client that has been dropped.
  static #follow(port: MessagePort, weak: WeakRef<Relay>): void {
    const use = (work: (relay: Relay) => void): void => {
      const relay = weak.deref();
      if (relay && !relay.#line.closed) work(relay);
    };
    port.on('message', (report: Report) => use((relay) => relay.#take(report)));
    port.on('close', () => use((relay) => relay.#restart(new Error('Its thread ended'))));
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
    for (const route of this.#routes.values()) this.#listen(route);
    const sync = (): void => this.#line.send({ type: 'sync' });
    if (this.#options) return sync();
    const timer = countdown(setTimeout, connectTimeoutMs, sync);
    // The first connection asks again, and reports a failure.
    void this.#renewOptions().then(() => (clearTimeout(timer), sync()));
  }

  #restart(error: unknown): void {
    this.#line.port = undefined;
    const cause = tlsCause('cannot be reached while the TLS relay restarts', error);
    for (const route of this.#routes.values()) route.lose(cause);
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

  #newListener(): RelayListener {
    // libmemcached does SASL over TCP only.
    const folders = this.#settings.login?.option === 'sasl' ? [] : [tmpdir(), '/dev/shm'];
    return new relayBinding.RelayListener(folders, MIN_SEND_BUFFER_BYTES);
  }

  #listen({ id, listener, target }: Route): void {
    if (this.#line.port === undefined) return;
    this.#line.send({ type: 'listen', route: id, ticket: listener.offer(), target });
  }

  #use(given: ConnectionOptions): void {
    const { checkServerIdentity: check, ...options } = (this.#options = given);
    this.#line.send({ type: 'options', options, asksForIdentity: Boolean(check) });
  }

  #take(report: Report): void {
    if (report.type === 'synced') return queueMicrotask(() => this.#owner.onRelayReady());
    const route = this.#routes.get(report.route);
    const { connection } = report;
    if (report.type === 'stage') return route?.note(connection, report.stage, report.ending);
    const { question } = report;
    void this.#decide(question).then((refusal) => {
      if (route) route.refusal = refusal;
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
