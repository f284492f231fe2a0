import type { Command } from '../../store/command';

/** What the layer needs to know of the servers. */
export interface Servers {
  readonly servers: readonly string[];
  /** Where the command goes now; `''` without a list. */
  serverOf(command: Command): string;
  /** Where the command's key belongs, even if `failover` sends it elsewhere; `''` without a list. */
  homeOf(command: Command): string;
  /** A server that is `held` has returned, and takes only repairs. */
  healthOf(server: string): 'up' | 'held' | 'silent';
}

export interface RepairSettings {
  /** Whether every write is followed, as the option `repair` asks. Otherwise there are only replays. */
  repairsWrites: boolean;
  failover: boolean;
  /** How long after a server answers again a write that was in doubt may still land. */
  doubtMs: number;
  retryDelayMs: number;
  /** How long processes may disagree on the list of servers. */
  recentMs: number;
  /** The most repairs that await one server's replies. */
  window: number;
}

/** An invalidation that can be made again, in its owner's own way. */
export interface Replay {
  /** Its `pending` counts the replays that are owed. */
  readonly owner: { pending: number };
  readonly soft: boolean;
  /** It concerns one server's own copy of a key, and so does not follow the key to another. */
  readonly staysOnServer?: boolean;
  /** Invalidates the key through a view that repairs `server`. */
  run(server: string, soft: boolean): Promise<unknown>;
}

/** The most keys that are owed, and the most that are known to be on stand-ins. */
export const MAX_KEYS = 100_000;
