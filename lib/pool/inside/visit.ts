import { MAX_DURATION_MS } from '../../support/arguments';
import type { MemcachedError } from '../../support/errors';
import { clearTimeout, monotonicMs, setTimeout } from '../../support/timers';
import { countdown } from '../countdown';
import { errorOf, explain } from '../failures';
import type { Server } from '../servers/parse';
import { quote, SideConnection } from '../servers/side-connection';
import type { Settings } from '../settings';

/** The longest real line is a dump's, with a key of 750 bytes once it is escaped. */
export const MAX_LINE_BYTES = 4096;
const MAX_STATS_BYTES = 2 ** 16;
/** memcached's clock counts whole seconds, and ticks late. */
const CLOCK_TOLERANCE_S = 2;
/** A server that speaks only binary says nothing until it has a header's 24 bytes. */
const GREETING = `${'stats'.padEnd(22)}\r\n`;

/** A side connection to a server that has proved to be one that can be looked into. */
export class Visit {
  readonly connection: SideConnection;
  readonly #settings: Settings;
  /** Of the server, as `[major, minor, patch]`; empty if it gives none. */
  version: number[] = [];
  /** The server's Unix time, and when it said so. */
  #clock = { seconds: 0, readAt: 0 };
  /** How many seconds this machine's clock is ahead of the server's. */
  #skew = 0;

  /** `purpose` completes "The server cannot". Call `greet` next. */
  constructor(
    server: Server,
    settings: Settings,
    private readonly purpose: string,
  ) {
    this.#settings = settings;
    this.connection = new SideConnection(server, settings);
  }

  /** The server's Unix time. */
  get now(): number {
    return this.#clock.seconds + Math.floor((monotonicMs() - this.#clock.readAt) / 1000);
  }

  /** A Unix time of the server's, in milliseconds by this machine's clock. */
  localMs(seconds: number): number {
    return (seconds + this.#skew) * 1000;
  }

  /** Connects, logs in, and learns the server's clock and version. */
  async greet(): Promise<void> {
    const { line, text } = await this.#ask(GREETING, true).catch((error: unknown) => {
      if (!this.connection.hungUp) throw error;
      throw this.unsupported(
        'it hung up, as a proxy does, or a server that wants SASL or TLS. Name the servers behind a proxy, or check `tls`',
      );
    });
    if (!line.startsWith('STAT ')) throw this.refusal(line);
    // It would answer for its own memory, which holds none of the items.
    if (text.includes('STAT proxy_conn_requests ')) {
      throw this.unsupported('it is a proxy. Name the servers behind it');
    }
    const localSeconds = Math.floor(Date.now() / 1000);
    const seconds = Number(/^STAT time (\d{1,10})\r$/m.exec(text)?.[1] ?? localSeconds);
    this.#clock = { seconds, readAt: monotonicMs() };
    if (Math.abs(localSeconds - seconds) > CLOCK_TOLERANCE_S) this.#skew = localSeconds - seconds;
    this.version = /^STAT version (\d+)\.(\d+)\.(\d+)/m.exec(text)?.slice(1).map(Number) ?? [];
  }

  /** The one line that answers `request`. */
  async ask(request: string): Promise<string> {
    return (await this.#ask(request, false)).line;
  }

  /** Waits for `work` for `times` the client's timeouts, and keeps the process alive meanwhile. */
  within<T>(times: number, work: Promise<T>): Promise<T> {
    const ms = Math.min(times * this.#settings.exchangeMs, MAX_DURATION_MS);
    const timer = countdown(setTimeout, ms, () => this.connection.timeOut()).ref();
    return work.finally(() => clearTimeout(timer));
  }

  unsupported(why: string): MemcachedError {
    return unsupported(this.connection.name, this.purpose, why);
  }

  /** The error for a reply that is not the one asked for. */
  refusal(line: string): MemcachedError {
    if (/too many open connections/i.test(line)) {
      return errorOf(explain('CONNECTION_FAILURE', quote(line)), this.connection.name);
    }
    if (line.includes('not allowed')) return this.unsupported('it was started with -X');
    if (line.includes('crawler disabled')) {
      return this.unsupported('it was started with no_lru_crawler');
    }
    if (!/^(?:CLIENT_|SERVER_)?ERROR/.test(line)) return this.nonsense(quote(line));
    return this.unsupported(
      `it answered ${quote(line)}, as a proxy or an old memcached does. Name the servers behind a proxy`,
    );
  }

  nonsense(detail: string): MemcachedError {
    return errorOf(explain('PROTOCOL_ERROR', detail), this.connection.name);
  }

  #ask(request: string, isStats: boolean): Promise<{ line: string; text: string }> {
    const parse = (text: string): { line: string; text: string } | undefined => {
      const limit = isStats ? MAX_STATS_BYTES : MAX_LINE_BYTES;
      if (text.length > limit) throw this.nonsense(`a reply of over ${limit} bytes`);
      const ending = isStats && text.startsWith('STAT ') ? '\nEND\r\n' : '\r\n';
      return text.includes(ending)
        ? { line: text.slice(0, text.indexOf('\r\n')), text }
        : undefined;
    };
    return this.within(1, this.connection.ask(request, parse));
  }
}

/** The error for a server that cannot be looked into. */
export function unsupported(server: string, purpose: string, why: string): MemcachedError {
  return errorOf({ code: 'NOT_SUPPORTED', explanation: `cannot ${purpose}: ${why}` }, server);
}
