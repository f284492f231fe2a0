import type { Reply } from '../../store/reply';
import type { Receiver } from '../../store/store';
import { monotonicMs } from '../../support/timers';
import { Turns } from './turns';

/** How many hits are given between looks at the clock. */
const AT_A_TIME = 256;

/** Gives near hits to their receivers soon after `send`, and lets the event loop turn meanwhile. */
export class Hits {
  readonly #turns = new Turns();
  #queue: { receiver: Receiver; reply: Reply; index: number }[] = [];
  /** Resolves once the queue is empty. */
  delivered: Promise<void> = Promise.resolve();

  add(receiver: Receiver, reply: Reply, index: number): void {
    if (this.#queue.push({ receiver, reply, index }) === 1) this.delivered = this.#deliver();
  }

  async #deliver(): Promise<void> {
    const queue = this.#queue;
    for (let at = 0; at < queue.length;) {
      const turn = this.#turns.due(monotonicMs());
      if (turn !== undefined || at === 0) await turn;
      for (const end = Math.min(queue.length, at + AT_A_TIME); at < end; at++) {
        const { receiver, reply, index } = queue[at]!;
        receiver.receive(reply, index);
      }
    }
    this.#queue = [];
  }
}
