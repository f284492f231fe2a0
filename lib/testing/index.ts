import { readInteger, checkOptions, describe, invalid } from '../support/arguments';
import { MemcachedError } from '../support/errors';
import { launch } from './launch';

const HOST = '127.0.0.1';

/** The options of {@link startServer}. */
export interface TestServerOptions {
  /** The port to listen on, such as a stopped server's. By default the system picks a free one. */
  port?: number | undefined;
  /** More arguments for memcached, such as `['-I', '4m']`. None may say where it listens. */
  args?: readonly string[] | undefined;
}

/** A private memcached that is listening on loopback. */
export interface TestServer {
  /** `127.0.0.1:port`, to pass as a client's `servers`. */
  readonly address: string;
  /** The port that it listens on. */
  readonly port: number;
  /** Ends the server at once, and resolves when its port is free. It may be called again. */
  stop(this: void): Promise<void>;
  /** Calls {@link TestServer.stop}, for `await using`. */
  [Symbol.asyncDispose](): Promise<void>;
}

/** memcached's options that listen elsewhere or detach it, and those that can share their dash. */
const RESERVED_SHORT = /^-[ACFLMSVWXZhikrv]*[Udlps]/;
const RESERVED_LONG = ['--daemon', '--listen', '--port', '--udp-port', '--unix-socket'];

function isReserved(arg: string): boolean {
  // memcached takes any unambiguous start of a long option.
  const long = /^--[^=]+/.exec(arg)?.[0];
  return long ? RESERVED_LONG.some((name) => name.startsWith(long)) : RESERVED_SHORT.test(arg);
}

function checkArgs(args: unknown): void {
  if (!Array.isArray(args)) throw invalid('args', 'an array of strings', args);
  for (const arg of args as unknown[]) {
    if (typeof arg !== 'string' || arg.includes('\0')) {
      throw invalid('Each of args', 'a string without NUL', arg);
    }
    if (isReserved(arg)) {
      const reason = 'a test server stays on its loopback port, and ends with this process';
      throw new MemcachedError('INVALID_ARGUMENTS', `args cannot hold ${describe(arg)}: ${reason}`);
    }
  }
}

/**
 * Starts a real, empty memcached for a test. It is the system's or, on Debian and Ubuntu, one that
 * the first call unpacks from the distribution's packages. Elsewhere the error says what to install.
 *
 * The server does not keep this process alive, and ends with it, even on SIGKILL.
 *
 * @example
 * await using server = await startServer();
 * await using mc = new Memcached(server.address);
 */
export async function startServer(options: TestServerOptions = {}): Promise<TestServer> {
  checkOptions('the options of startServer', options, ['port', 'args']);
  const { args = [] } = options;
  const wanted =
    options.port === undefined ? undefined : readInteger('port', options.port, 1, 65535);
  checkArgs(args);
  const { server, port } = await launch({ host: HOST, port: wanted }, args);
  const stop = (): Promise<void> => server.kill();
  return { address: `${HOST}:${port}`, port, stop, [Symbol.asyncDispose]: stop };
}
