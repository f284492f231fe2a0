import type { ServerState } from '../../native/client';
import type { Limits } from '../settings';

/**
 * Who holds the pending limits once they are reached. Each server has an equal share. What a slow
 * one holds beyond its own does not count against the others, up to the limits once more.
 */
export class Shares {
  /** The ids of the servers that hold more than their share. */
  readonly crowded = new Set<number>();
  /** What they hold beyond it. */
  count = 0;
  bytes = 0;

  constructor(states: readonly ServerState[], { maxPending, maxPendingBytes }: Limits) {
    for (const { id, pending, pendingBytes } of states) {
      const count = Math.max(0, pending - maxPending / states.length);
      const bytes = Math.max(0, pendingBytes - maxPendingBytes / states.length);
      if (count + bytes > 0) this.crowded.add(id);
      this.count = Math.min(this.count + count, maxPending);
      this.bytes = Math.min(this.bytes + bytes, maxPendingBytes);
    }
  }
}
