import { tmpdir } from 'node:os';
import { isDeepStrictEqual } from 'node:util';
import type { MessagePort } from 'node:worker_threads';
import { relayBinding, type RelayListener } from '../../native/relay';
import { setTimeout } from '../../support/timers';
import { countdown } from '../countdown';
import { nameOf } from '../servers/address';
import type { Server } from '../servers/parse';
import type { Order, Target } from './messages';

/** An I/O thread may be about to dial an address when it is told not to, so it stays ours a while. */
const GRACE_MS = 1000;
/** Linux cuts a send at half the buffer, and `forward` must see such a piece as a large one. */
const MIN_SEND_BUFFER_BYTES = 32_768;

/** The way to one address of a server. */
type Route = { id: number; listener: RelayListener; target: Target };

/**
 * A client's port to the relay's thread, and its listeners. It outlives a dropped client, to clean
 * up, so it must hold nothing that leads back to one. Errors do, through their stacks.
 */
export class Line {
  port: MessagePort | undefined;
  closed = false;
  /** By the name of their server. */
  readonly routes = new Map<string, Route>();
  #lastId = 0;

  constructor(private readonly needsTcp: boolean) {}

  send(order: Order): void {
    this.port?.postMessage(order);
  }

  /** Gives each server a route to its address, unless it has one. If this throws, none changes. */
  route(servers: readonly Server[]): void {
    const folders = this.needsTcp ? [] : [tmpdir(), '/dev/shm'];
    const made: Route[] = [];
    try {
      for (const server of servers) {
        const { host, port } = server.dial ?? server;
        // A server is verified by its own name, wherever it is dialled.
        const names = server.alias ? [server.alias, server.host] : [server.host];
        const target = { server: nameOf(server), host, port, names };
        if (isDeepStrictEqual(this.routes.get(target.server)?.target, target)) continue;
        const listener = new relayBinding.RelayListener(folders, MIN_SEND_BUFFER_BYTES);
        made.push({ id: ++this.#lastId, listener, target });
        this.listen(made.at(-1)!);
      }
    } catch (error) {
      for (const route of made) this.#end(route);
      throw error;
    }
    for (const route of made) {
      this.retire(route.target.server);
      this.routes.set(route.target.server, route);
    }
  }

  listen({ id, listener, target }: Route): void {
    if (this.port) this.send({ type: 'listen', route: id, ticket: listener.offer(), target });
  }

  retire(server: string): void {
    const route = this.routes.get(server);
    this.routes.delete(server);
    if (route) countdown(setTimeout, GRACE_MS, () => this.#end(route));
  }

  close(): void {
    this.closed = true;
    this.port?.close();
    for (const server of this.routes.keys()) this.retire(server);
  }

  #end({ id, listener }: Route): void {
    this.send({ type: 'retire', route: id });
    listener.close();
  }
}
