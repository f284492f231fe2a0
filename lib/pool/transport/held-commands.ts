import type { NativeClient } from '../../native/client';
import { BatchWriter } from './batch-writer';

/** Past this a further batch is begun, since a batch is copied whenever it grows. */
const FULL_BYTES = 16 * 1024 * 1024;

/** Calls that need the first list to make their commands, each with the commands made after it. */
export class HeldCommands {
  readonly #client: NativeClient;
  readonly #parts: { start: (() => void) | undefined; batch: BatchWriter }[] = [];

  constructor(client: NativeClient) {
    this.#client = client;
  }

  /** Later commands go behind whatever `start` will send. */
  add(start?: () => void): BatchWriter {
    const batch = new BatchWriter(this.#client);
    batch.waits = true;
    this.#parts.push({ start, batch });
    return batch;
  }

  /** Where the next command goes. */
  get batch(): BatchWriter {
    const { batch } = this.#parts.at(-1)!;
    return batch.length < FULL_BYTES ? batch : this.add();
  }

  /** Cancels a command that is held, and returns whether it was. */
  cancel(id: number): boolean {
    return this.#parts.some(({ batch }) => batch.cancel(id));
  }

  /** Sends everything in the order made. `flush` sends what a call has queued. */
  release(flush: () => void): void {
    for (const { start, batch } of this.#parts) {
      start?.();
      flush();
      batch.flush();
    }
  }
}
