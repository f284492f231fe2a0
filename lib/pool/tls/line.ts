import type { MessagePort } from 'node:worker_threads';
import type { RelayListener } from '../../native/relay';
import { setTimeout } from '../../support/timers';
import { countdown } from '../countdown';
import type { Order } from './messages';

/** An I/O thread may be about to dial an address when it is told not to, so it stays ours a while. */
const GRACE_MS = 1000;

/**
 * A client's port to the relay's thread, and its listeners. It outlives a dropped client, to clean
 * up, so it must hold nothing that leads back to one. A route's errors do, through their stacks.
 */
export class Line {
  port: MessagePort | undefined;
  closed = false;
  /** By the id of their route. */
  readonly listeners = new Map<number, RelayListener>();

  send(order: Order): void {
    this.port?.postMessage(order);
  }

  retire(route: number): void {
    const listener = this.listeners.get(route);
    this.listeners.delete(route);
    countdown(setTimeout, GRACE_MS, () => {
      this.send({ type: 'retire', route });
      listener?.close();
    });
  }

  close(): void {
    this.closed = true;
    this.port?.close();
    for (const route of this.listeners.keys()) this.retire(route);
  }
}
