import { coreOf, type Core } from '../core';
import type { MemcachedView } from '../view';
import { serverOf, viewOfEachServer } from './views';

/** Weakly held: a store is never closed, and its client must not keep it alive. */
type Followers = Set<WeakRef<ServerJoins>>;

const followersOf = new WeakMap<Core, Followers>();
const collected = new FinalizationRegistry<() => void>((forget) => forget());

/** One listener for each client, since an emitter warns past ten. */
function follow(core: Core, follower: WeakRef<ServerJoins>): () => void {
  const followers: Followers = followersOf.get(core) ?? new Set();
  if (!followersOf.has(core)) {
    followersOf.set(core, followers);
    core.emitter!.on('serversChanged', () => followers.forEach((each) => each.deref()?.update()));
  }
  followers.add(follower);
  return () => followers.delete(follower);
}

/** What a store keeps on each server for the entries there, such as a generation. */
export interface ServerState {
  /** The group keys by which the store places its entries. */
  groups(): Iterable<string>;
  /** Voids the state on this view's server. It must make its calls at once, to come before others. */
  reset(grouped: MemcachedView): Promise<unknown>;
}

/**
 * Follows the servers that hold a store's keys. One that joins them may have been there before,
 * and missed writes while it was away, so it is not trusted until its state has been reset.
 */
export class ServerJoins {
  readonly #view: MemcachedView;
  readonly #state: ServerState;
  #list: readonly string[] = [];
  #servers: ReadonlySet<string> = new Set();
  /** The servers to reset, each with its attempt, if one is under way. */
  readonly #untrusted = new Map<string, { attempt?: Promise<void> }>();
  #firstList: Promise<void> | undefined;

  constructor(view: MemcachedView, state: ServerState) {
    this.#view = view;
    this.#state = state;
    this.update();
    collected.register(this, follow(view[coreOf], new WeakRef(this)));
  }

  /** Catches up with the client's list. Its event comes too late for a call in the same tick. */
  update(): void {
    const view = this.#view;
    const list = view[coreOf].servers;
    if (list === this.#list || list.length === 0) return;
    const before = this.#servers;
    this.#list = list;
    this.#servers = new Set(view.groupKey === undefined ? list : [serverOf(view)]);
    if (before.size === 0) return;
    for (const server of before) if (!this.#servers.has(server)) this.#untrusted.delete(server);
    const joined = [...this.#servers].filter((server) => !before.has(server));
    if (joined.length === 0) return;
    for (const server of joined) this.#untrusted.set(server, {});
    for (const [server, grouped] of viewOfEachServer(view, this.#state.groups())) {
      // The next call that uses this server tries again, and rejects if it must.
      if (!before.has(server)) this.resetIfJoined(grouped)?.catch(() => undefined);
    }
  }

  /** Runs `call` under the current list. Calls that must wait for the first list keep their order. */
  withList<T>(call: () => Promise<T>): Promise<T> {
    const core = this.#view[coreOf];
    if (core.servers.length === 0 && !this.#firstList) {
      core.checkOpen();
      const over = (): void => (this.#firstList = undefined);
      (this.#firstList = core.ready(undefined)).then(over, over);
    }
    const run = (): Promise<T> => {
      this.update();
      return call();
    };
    return this.#firstList ? this.#firstList.then(run) : run();
  }

  /**
   * Call it before each read of a server's state, and trust the read only if this resolves too. The
   * client keeps the order of calls on one key, so the read need not wait to be sent.
   */
  resetIfJoined(grouped: MemcachedView): Promise<void> | undefined {
    this.update();
    if (this.#untrusted.size === 0) return undefined;
    const server = serverOf(grouped);
    const join = this.#untrusted.get(server);
    if (!join) return undefined;
    return (join.attempt ??= this.#state.reset(grouped).then(
      () => {
        // It may have left and joined again meanwhile.
        if (this.#untrusted.get(server) === join) this.#untrusted.delete(server);
      },
      (error: unknown) => {
        join.attempt = undefined;
        throw error;
      },
    ));
  }
}
