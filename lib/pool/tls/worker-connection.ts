// This runs in the relay's thread, under the rules at the top of worker.ts.
import type { Socket } from 'node:net';
import type { ConnectionOptions, TLSSocket } from 'node:tls';
import type { Ending, Question, Stage, Target } from './messages';
import type { Modules, Shared } from './worker';

/** A connection from an I/O thread, and the one to the server that carries its bytes. */
export interface Link {
  route: number;
  answer(about: Question['about'], yes: boolean): void;
  /** Ends it once it is idle. */
  linger(): void;
  end(ending?: Ending): void;
}

/** Node's options for a connection that verifies `target` by its own name. Any thread may call it. */
export function optionsFor(
  { net, tls }: Pick<Modules, 'net' | 'tls'>,
  options: ConnectionOptions,
  target: Omit<Target, 'server'>,
): ConnectionOptions & { name: string } {
  const names = options.servername ? [options.servername] : target.names;
  const name = names[0]!.replace(/\.$/, '');
  const defaults: ConnectionOptions = {
    checkServerIdentity(_, certificate) {
      const errors = names.map((each) => tls.checkServerIdentity(each, certificate));
      return errors.every(Boolean) ? errors[0] : undefined;
    },
  };
  const servername = net.isIP(name) || options.servername === '' ? '' : name;
  return Object.assign(defaults, options, {
    host: target.host,
    port: target.port,
    servername,
    name,
  });
}

/** Connects to the server, and passes on no byte from `local` until the server is verified. */
export function carry(
  modules: Modules,
  shared: Shared,
  local: Socket,
  { route, connection, target }: { route: number; connection: number; target: Target },
): void {
  const { connectTimeoutMs, patienceMs, lingerMs, asksForOptions } = shared.start;
  const { server } = target;
  const deadline = modules.countdown(setTimeout, connectTimeoutMs, () =>
    link.end({ timedOut: true }),
  );
  let patience: NodeJS.Timeout | undefined;
  let lingering: NodeJS.Timeout | undefined;
  let stage: Stage = 'options';
  let remote: TLSSocket | undefined;
  let [askedForCertificate, hasCertificate] = [false, false];
  let smallInARow = 0;
  const isTcp = local.remotePort !== undefined;

  const link = {
    route,

    enter(next: Stage): void {
      stage = next;
      shared.report({ type: 'stage', server, connection, stage });
    },

    /** A client whose event loop is blocked cannot answer, so its last answer stands in. */
    ask(question: Question, answeredBefore: boolean): void {
      link.enter(question.about);
      shared.report({ type: 'question', server, connection, question });
      if (!answeredBefore) return;
      patience = modules.countdown(setTimeout, patienceMs, () => link.answer(question.about, true));
    },

    answer(about: Question['about'], yes: boolean): void {
      if (!yes && (about === stage || about === 'identity')) return link.end({});
      if (about !== stage) return;
      clearTimeout(patience);
      if (about === 'options') link.connect();
      else link.join();
    },

    connect(): void {
      const { asksForIdentity } = shared;
      const options = modules.optionsFor(modules, shared.options!, target);
      if (asksForIdentity) Object.assign(options, { checkServerIdentity() {} });
      const { name } = options;
      hasCertificate = Boolean(options.cert ?? options.pfx);
      link.enter(modules.net.isIP(target.host) ? 'connect' : 'lookup');
      try {
        remote = modules.tls.connect(options).setNoDelay(true);
      } catch (error) {
        return link.fail(error as Error);
      }
      const socket = remote;
      socket.once('lookup', (error: Error | null) => error ?? link.enter('connect'));
      socket.once('connect', () => link.enter('handshake'));
      socket.once('secureConnect', () => {
        // A server lists its signature algorithms only when it asks for a certificate.
        askedForCertificate = socket.getSharedSigalgs().length > 0;
        if (!asksForIdentity || options.rejectUnauthorized === false) return link.join();
        const certificate = socket.getPeerCertificate(true);
        const acceptedBefore = (shared.accepted.get(name) ?? '') === certificate.fingerprint256;
        link.ask({ about: 'identity', name, certificate }, acceptedBefore);
      });
      socket.on('error', (error: Error) => link.fail(error));
      socket.on('end', () => link.end({ doubtsClient: askedForCertificate && !hasCertificate }));
    },

    join(): void {
      const socket = remote!;
      clearTimeout(deadline);
      link.enter('secure');
      // A server that answers has accepted our certificate.
      socket.once('data', () => (askedForCertificate = false)).pipe(local, { end: false });
      local.on('data', (bytes: Buffer) => link.forward(socket, bytes)).resume();
    },

    /**
     * memcached before 1.6.39 can sleep with commands still inside OpenSSL, where epoll does not
     * see them. A last byte in a record of its own stays in the kernel, and wakes it.
     *
     * That costs a packet, and a small record that starts with a command needs none: the server
     * reads it whole. The I/O thread queues whole commands, and a Unix socket, even a full one,
     * cuts a send only after a large piece. So two small chunks after a large one can start inside
     * a command: the rest of that piece, and the rest of the send. TCP can cut anywhere.
     */
    forward(socket: TLSSocket, bytes: Buffer): void {
      smallInARow = bytes.length < 8192 && !isTcp ? smallInARow + 1 : 0;
      const last = smallInARow > 2 ? 0 : bytes.length - 1;
      // Or Node would merge the last record with the next.
      local.pause();
      if (last > 0) socket.write(bytes.subarray(0, last));
      socket.write(bytes.subarray(last), () => local.resume());
    },

    linger(): void {
      const carried = local.bytesRead + local.bytesWritten;
      lingering ??= modules.countdown(setTimeout, lingerMs, () => {
        lingering = undefined;
        if (local.bytesRead + local.bytesWritten > carried) link.linger();
        else local.destroy();
      });
    },

    fail(thrown: Error & Ending['error']): void {
      // A name with several addresses fails with an error for each, and no message of its own.
      const error = ((thrown as Partial<AggregateError>).errors?.[0] ?? thrown) as typeof thrown;
      link.end({
        error: Object.assign({ message: error.message }, error as object),
        // Under TLS 1.3 the server's verdict comes after the handshake, and a failed write hides it.
        doubtsClient: askedForCertificate && (!hasCertificate || error.syscall === 'write'),
      });
    },

    end(ending?: Ending): void {
      if (!shared.links.delete(connection)) return;
      for (const timer of [deadline, patience]) clearTimeout(timer);
      // First, so that the client has the cause by the time its I/O thread sees the end.
      if (ending) shared.report({ type: 'stage', server, connection, stage, ending });
      remote?.destroy();
      // Replies that have arrived are still delivered.
      if (ending && local.writableLength > 0) local.destroySoon();
      else local.destroy();
    },
  };

  shared.links.set(connection, link);
  local.on('error', () => undefined);
  local.on('close', () => (clearTimeout(lingering), link.end()));
  if (asksForOptions) link.ask({ about: 'options' }, shared.options !== undefined);
  else link.connect();
}
