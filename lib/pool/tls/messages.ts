import type { ConnectionOptions, PeerCertificate } from 'node:tls';
import type { MessagePort } from 'node:worker_threads';

/** How far a connection has come, in order. */
export type Stage = 'options' | 'lookup' | 'connect' | 'handshake' | 'identity' | 'secure';

/** The server behind one of the relay's listeners. */
export interface Target {
  /** Its name in the list. */
  server: string;
  /** Where to connect. */
  host: string;
  port: number;
  /** Its certificate must hold one of these. The first is sent as SNI, unless it is an address. */
  names: string[];
}

/** What `node:tls` has from Node 22.19 on. Each thread has a store of its own. */
export interface TrustStore {
  getCACertificates?(type: 'default'): string[];
  setDefaultCACertificates?(certificates: string[]): void;
}

/** What the relay's thread is told of a client. */
export interface ClientStart {
  port: MessagePort;
  addonPath: string;
  /** The certificates that the client's thread trusts by default. */
  authorities: string[] | undefined;
  /** Whether the options come from a function. */
  asksForOptions: boolean;
  connectTimeoutMs: number;
  /** How long a connection waits for the client's event loop, if an earlier answer can serve. */
  patienceMs: number;
  /** How long a connection to an address that is no longer used may stay idle. */
  lingerMs: number;
}

/** Something that only the user's functions can decide. */
export type Question =
  { about: 'options' } | { about: 'identity'; name: string; certificate: PeerCertificate };

/** From a client to the relay's thread. */
export type Order =
  | { type: 'listen'; route: number; ticket: number; target: Target }
  | { type: 'retire'; route: number }
  | { type: 'options'; options: ConnectionOptions; asksForIdentity: boolean }
  | { type: 'answer'; connection: number; about: Question['about']; yes: boolean }
  | { type: 'verdict'; name: string; fingerprint: string }
  | { type: 'sync' };

/** How a connection ended. With no `error`, it ran out of time or the server hung up. */
export interface Ending {
  timedOut?: boolean;
  /** The fields of Node's error, most of which a copy between threads would drop. */
  error?: { message: string; code?: string; syscall?: string };
  /** The server asked for a client certificate, and may have refused ours unheard. */
  doubtsClient?: boolean;
}

/** From the relay's thread to a client. A connection is known by when it was accepted. */
export type Report =
  | { type: 'stage'; server: string; connection: number; stage: Stage; ending?: Ending | undefined }
  | { type: 'question'; server: string; connection: number; question: Question }
  | { type: 'synced' };
