/** The bytes of chunks that may be on their way to or from one server. */
const WINDOW_BYTES = 1_024_000;

interface Line {
  bytes: number;
  /** In order, so that one value is finished before the next takes any memory. */
  waiting: Set<() => void>;
}

/** A server has one socket, on which a small call waits behind every chunk that was asked for before it. */
export class Pacer {
  readonly #lines = new Map<string, Line>();

  /** Runs `transfer` once the server has room for it. */
  async run(server: string, bytes: number, transfer: () => Promise<void>): Promise<void> {
    const line = this.#lines.get(server) ?? { bytes: 0, waiting: new Set() };
    this.#lines.set(server, line);
    await new Promise<void>((resolve) => {
      line.waiting.add(() => {
        line.bytes += bytes;
        resolve();
      });
      this.#advance(line);
    });
    try {
      await transfer();
    } finally {
      line.bytes -= bytes;
      this.#advance(line);
      if (line.bytes === 0) this.#lines.delete(server);
    }
  }

  #advance(line: Line): void {
    for (const start of line.waiting) {
      if (line.bytes >= WINDOW_BYTES) return;
      line.waiting.delete(start);
      start();
    }
  }
}
