import { delay, monotonicMs } from '../../support/timers';
import { errorOf } from '../failures';
import { quote } from '../servers/side-connection';
import { Backlog } from './backlog';
import { decodeName, FIELDS, type Entry } from './entry';
import { MAX_LINE_BYTES, type Visit } from './visit';

/** A server sends nothing while it passes expired items, so a dump gets this many timeouts. */
const PATIENCE = 10;
const MAX_BUSY_MS = 600_000;
const MAX_PAUSE_MS = 250;
/** The second is for a table of keys that is being enlarged. */
const BUSY = /^(?:BUSY|ERROR locked)/;
const LINE = new RegExp(String.raw`key=(\S{1,750}) ${FIELDS}\n`, 'y');
/** Only the last line of a dump ends in CRLF. */
const END = 'END\r\n';

/** `Number` alone would take a third of a scan's time. */
function numberOf(digits: string): number {
  if (digits.length > 15) return Number(digits);
  let number = 0;
  for (let i = 0; i < digits.length; i++) number = 10 * number + digits.charCodeAt(i) - 48;
  return number;
}

/** One server's list of its items. */
export class Dump {
  readonly #backlog = new Backlog();
  /** The start of a line whose end is in the next piece. */
  #partial = '';

  constructor(private readonly visit: Visit) {
    void this.#receive()
      .then(
        () => this.#backlog.end('complete'),
        (error: unknown) => this.#backlog.end({ error }),
      )
      .finally(() => visit.connection.close());
  }

  /** Some more of the items whose names start with `prefix`, or `undefined` after the last. */
  async next(prefix: string): Promise<Entry[] | undefined> {
    const piece = await this.#backlog.take();
    if (piece === undefined) return undefined;
    const { visit } = this;
    const text = this.#partial + piece;
    const entries: Entry[] = [];
    let start = (LINE.lastIndex = 0);
    for (let match; (match = LINE.exec(text)); start = LINE.lastIndex) {
      const name = decodeName(match[1]!);
      if (!name.startsWith(prefix)) continue;
      entries.push({
        name,
        server: visit.connection.name,
        bytes: numberOf(match[5]!),
        expiresMs: match[2]!.startsWith('-') ? 0 : visit.localMs(numberOf(match[2]!)),
        lastUsedMs: visit.localMs(numberOf(match[3]!)),
        cas: numberOf(match[4]!),
      });
    }
    const rest = (this.#partial = text.slice(start));
    if (rest !== END && (rest.includes('\n') || rest.length > MAX_LINE_BYTES)) {
      throw visit.nonsense(quote(rest));
    }
    return entries;
  }

  /** Frees the server. Whatever waits rejects with `reason`. */
  close(reason: unknown): Promise<void> {
    this.visit.connection.close(reason);
    return this.#backlog.close(reason);
  }

  #read(): Promise<string> {
    return this.visit.within(PATIENCE, this.visit.connection.read());
  }

  async #receive(): Promise<void> {
    await this.visit.greet();
    let tail = '';
    for (let text = await this.#begin(); ; text = await this.#read()) {
      await this.#backlog.put(text);
      tail = (tail + text.slice(-END.length)).slice(-END.length);
      if (tail === END) return;
    }
  }

  /** Asks until it is this dump's turn, and gives its first piece. */
  async #begin(): Promise<string> {
    const { visit } = this;
    const began = monotonicMs();
    // `all` follows the lists of recent use, and misses the items that move between them.
    let walk = 'hash';
    for (let pauseMs = 5; ; pauseMs = Math.min(2 * pauseMs, MAX_PAUSE_MS)) {
      await visit.connection.send(`lru_crawler metadump ${walk}\r\n`);
      let text = '';
      while (!text.includes('\n') && text.length <= MAX_LINE_BYTES) text += await this.#read();
      if (text.startsWith('key=') || text === END) return text;
      if (text.startsWith('NOTSTARTED')) return END;
      // Before 1.6.9.
      if (text.startsWith('BADCLASS') && walk === 'hash') walk = 'all';
      else if (!BUSY.test(text)) throw visit.refusal(text.trimEnd());
      else if (monotonicMs() - began < MAX_BUSY_MS) await delay(pauseMs);
      else {
        const explanation = 'has been busy with other dumps for ten minutes; try again later';
        throw errorOf({ code: 'TIMEOUT', explanation }, visit.connection.name);
      }
    }
  }
}
