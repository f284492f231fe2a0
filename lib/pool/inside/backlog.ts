import { open, unlink, type FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { MemcachedError, messageOf } from '../../support/errors';
import { randomId } from '../../support/random-id';

const MAX_MEMORY_BYTES = 2 ** 22;
const MAX_FILE_BYTES = 2 ** 32;
const READ_BYTES = 2 ** 16;

function overloaded(why: string, cause?: unknown): MemcachedError {
  return new MemcachedError('OVERLOADED', `The loop fell behind the scan, and ${why}`, { cause });
}

async function openNameless(): Promise<FileHandle> {
  const path = join(tmpdir(), `memcached-native-scan-${randomId()}`);
  const file = await open(path, 'wx+', 0o600);
  // At once, so that nothing is left however the process ends.
  await unlink(path).catch(() => undefined);
  return file;
}

/**
 * A queue of text from one writer to one reader, which overflows into a temporary file.
 *
 * memcached holds locks while it waits for a dump to be read, and its other clients then wait too:
 * the reader's own calls among them. So a dump is read as fast as it comes, whatever the reader does.
 */
export class Backlog {
  /** All of it is older than what is in the file. */
  readonly #memory: string[] = [];
  #memoryBytes = 0;
  #file: Promise<FileHandle> | undefined;
  #readTo = 0;
  #writtenTo = 0;
  #ending: { error: unknown } | 'complete' | undefined;
  #wake: (() => void) | undefined;

  async put(text: string): Promise<void> {
    if (this.#ending) return;
    if (this.#readTo === this.#writtenTo && this.#memoryBytes < MAX_MEMORY_BYTES) {
      this.#memory.push(text);
      this.#memoryBytes += text.length;
    } else {
      await this.#overflow(text);
    }
    this.#wake?.();
  }

  /** Nothing more will be put. The reader gets the error after the rest. */
  end(ending: { error: unknown } | 'complete'): void {
    this.#ending ??= ending;
    this.#wake?.();
  }

  /** The next piece, which may end anywhere; `undefined` after the last. */
  async take(): Promise<string | undefined> {
    for (;;) {
      const text = this.#memory.shift();
      if (text !== undefined) {
        this.#memoryBytes -= text.length;
        return text;
      }
      if (this.#readTo < this.#writtenTo) return this.#readBack();
      if (this.#ending === 'complete') return undefined;
      if (this.#ending) throw this.#ending.error;
      await new Promise<void>((resolve) => (this.#wake = resolve));
    }
  }

  /** Drops what is left. */
  async close(error: unknown): Promise<void> {
    this.#ending = { error };
    this.#memory.length = 0;
    this.#readTo = Infinity;
    this.#wake?.();
    await this.#file?.then((file) => file.close()).catch(() => undefined);
  }

  async #overflow(text: string): Promise<void> {
    if (this.#readTo === this.#writtenTo) this.#readTo = this.#writtenTo = 0;
    if (this.#writtenTo + text.length > MAX_FILE_BYTES) {
      throw overloaded('its temporary file reached 4 GiB; do less in the loop');
    }
    try {
      const file = await (this.#file ??= openNameless());
      for (let rest = text; rest !== '';) {
        const { bytesWritten } = await file.write(rest, this.#writtenTo, 'latin1');
        this.#writtenTo += bytesWritten;
        rest = rest.slice(bytesWritten);
      }
    } catch (error) {
      throw overloaded(`no temporary file took the rest; set TMPDIR (${messageOf(error)})`, error);
    }
  }

  async #readBack(): Promise<string> {
    const buffer = Buffer.allocUnsafe(Math.min(READ_BYTES, this.#writtenTo - this.#readTo));
    const position = this.#readTo;
    const { bytesRead } = await (await this.#file!).read(buffer, 0, buffer.length, position);
    this.#readTo += bytesRead;
    return buffer.toString('latin1', 0, bytesRead);
  }
}
