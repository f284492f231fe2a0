import type { MemcachedView } from '../client';
import { coreOf, type Core } from '../client/core';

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

/**
 * Follows the servers that hold a store's keys. One that joins them may have been there before,
 * and missed writes while it was away, so it is not trusted until the store has reset it.
 */
export class ServerJoins {
  readonly #view: MemcachedView;
  readonly #onJoin: (server: string) => void;
  #list: readonly string[] = [];
  #servers: ReadonlySet<string> = new Set();
  /** The servers to reset, each with its attempt, if one is under way. */
  readonly #untrusted = new Map<string, { attempt?: Promise<void> }>();
  #firstList: Promise<void> | undefined;

  constructor(view: MemcachedView, onJoin: (server: string) => void) {
    this.#view = view;
    this.#onJoin = onJoin;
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
    // Under a group key, any key names the one server in use.
    this.#servers = new Set(view.groupKey === undefined ? list : [view.serverFor('any')]);
    if (before.size === 0) return;
    for (const server of before) if (!this.#servers.has(server)) this.#untrusted.delete(server);
    for (const server of this.#servers) {
      if (before.has(server)) continue;
      this.#untrusted.set(server, {});
      this.#onJoin(server);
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

  /** Whether any server has joined and is not yet reset. */
  get hasUntrusted(): boolean {
    return this.#untrusted.size > 0;
  }

  /** Calls `reset` at once if `server` needs it. After a failure, the next call tries again. */
  resetIfJoined(server: string, reset: () => Promise<unknown>): Promise<void> | undefined {
    const join = this.#untrusted.get(server);
    if (!join) return undefined;
    return (join.attempt ??= reset().then(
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
