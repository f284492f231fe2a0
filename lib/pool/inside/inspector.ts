import { onAbort } from '../../support/aborts';
import { closedError } from '../failures';
import type { Server } from '../servers/parse';
import { nameOf } from '../servers/address';
import type { Settings } from '../settings';
import { describe } from './describe';
import { Dump } from './dump';
import type { Entry } from './entry';
import { unsupported, Visit } from './visit';

/** A visit that the questions to one server take turns on. It ends with the last of them. */
interface Queue {
  visit: Visit;
  /** Rejects if any question has failed, and so fails those behind it. */
  last: Promise<unknown>;
}

/** Looks into a pool's servers, over side connections. */
export class Inspector {
  readonly #settings: Settings;
  readonly #servers: () => readonly Server[];
  readonly #dumps = new Set<Dump>();
  readonly #queues = new Map<string, Queue>();
  #stopped = false;

  constructor(settings: Settings, servers: () => readonly Server[]) {
    this.#settings = settings;
    this.#servers = servers;
  }

  /**
   * The items whose names start with `prefix`, server by server. Each array is from one server.
   * With `passOver`, a server's failure goes there, and the next server is asked.
   */
  async *list(
    prefix: string,
    signal: AbortSignal | undefined,
    passOver?: (error: unknown) => void,
  ): AsyncGenerator<Entry[], void> {
    for (const name of this.#servers().map(nameOf)) {
      signal?.throwIfAborted();
      const server = this.#find(name);
      if (server === undefined) continue;
      const dump = new Dump(this.#visit(server, 'list its keys'));
      this.#dumps.add(dump);
      const unwatch = signal && onAbort(signal, (reason) => void dump.close(reason));
      try {
        for (let entries; (entries = await dump.next(prefix));) yield entries;
      } catch (error) {
        // Closing can also cut a read of the temporary file short.
        signal?.throwIfAborted();
        if (this.#stopped) throw closedError();
        if (passOver === undefined) throw error;
        passOver(error);
      } finally {
        unwatch?.();
        this.#dumps.delete(dump);
        await dump.close(undefined);
      }
    }
  }

  /** One item of a listed server. */
  describe(server: string, name: string, withFlags: boolean): Promise<Entry | undefined> {
    const queue = this.#queues.get(server) ?? this.#open(server);
    const answer = queue.last.then(() => describe(queue.visit, name, withFlags));
    queue.last = answer;
    const leave = (): void => {
      if (queue.last !== answer) return;
      queue.visit.connection.close();
      this.#queues.delete(server);
    };
    answer.then(leave, leave);
    return answer;
  }

  stop(): void {
    this.#stopped = true;
    for (const dump of this.#dumps) void dump.close(closedError());
    for (const { visit } of this.#queues.values()) visit.connection.close(closedError(true));
  }

  #find(name: string): Server | undefined {
    return this.#servers().find((server) => nameOf(server) === name);
  }

  #open(name: string): Queue {
    const purpose = 'describe an item';
    const server = this.#find(name);
    if (server === undefined) throw unsupported(name, purpose, 'it has left the list');
    const visit = this.#visit(server, purpose);
    const queue = { visit, last: visit.greet() };
    this.#queues.set(name, queue);
    return queue;
  }

  #visit(server: Server, purpose: string): Visit {
    if (this.#stopped) throw closedError();
    if (this.#settings.login?.option === 'sasl') {
      const why = 'that takes the text protocol, and a server with SASL speaks only binary';
      throw unsupported(nameOf(server), purpose, why);
    }
    return new Visit(server, this.#settings, purpose);
  }
}
