import { native } from '.';

/** Where the I/O thread reaches the TLS relay. Nobody else can have the address before `close`. */
export interface RelayListener {
  /** A path through /proc, or `127.0.0.1`. */
  readonly host: string;
  /** 0 with a path. */
  readonly port: number;
  /** A ticket for `claimListener`. It lasts until the next offer, `close` or this thread's end. */
  offer(): number;
  close(): void;
}

/** What binding/relay exports. */
export interface RelayBinding {
  /** A Unix socket, made in the first of `folders` that allows it, or else a loopback port. */
  RelayListener: new (folders: readonly string[], minSendBufferBytes: number) => RelayListener;
  /** For any thread: a descriptor of the socket, which the caller must close; -1 if it is too late. */
  claimListener(ticket: number): number;
  /** Whether this process made the connection that a listener accepted as `descriptor`. */
  isOwnConnection(descriptor: number): boolean;
  /** The clock by which a failure says when its connection was dialled. */
  steadyMicroseconds(): number;
  /** The file that the addon was loaded from, wherever a bundler has put it. */
  addonPath(): string;
}

/** The addon's part in the TLS relay. */
export const relayBinding = native as typeof native & RelayBinding;
