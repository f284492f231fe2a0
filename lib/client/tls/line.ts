import type { MessagePort } from 'node:worker_threads';
import { setTimeout } from '../../timers';
import type { Order } from './messages';
import type { Route } from './route';

/** An I/O thread may be about to dial an address when it is told not to, so it stays ours a while. */
const GRACE_MS = 1000;

/** A client's port to the relay's thread, and its routes. It outlives a dropped client, to clean up. */
export class Line {
  port: MessagePort | undefined;
  closed = false;
  readonly routes = new Map<number, Route>();

  send(order: Order): void {
    this.port?.postMessage(order);
  }

  retire(route: Route): void {
    this.routes.delete(route.id);
    setTimeout(() => {
      this.send({ type: 'retire', route: route.id });
      route.listener.close();
    }, GRACE_MS).unref();
  }

  close(): void {
    this.closed = true;
    this.port?.close();
    for (const route of this.routes.values()) this.retire(route);
  }
}
