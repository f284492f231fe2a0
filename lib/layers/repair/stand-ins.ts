import type { Command } from '../../store/command';
import { MAX_KEYS } from './types';

/**
 * What stand-ins were given under `failover`. It is good while the key's home is down, and must go
 * before the next outage. Each is kept as the delete that repairs its stand-in.
 */
export class StandIns {
  readonly #byHome = new Map<string, Map<string, Command>>();
  #size = 0;

  /** Returns a delete that is due at once: of an earlier stand-in's copy, or for lack of room. */
  add(home: string, standIn: string, command: Command): Command | undefined {
    const given = this.#byHome.get(home) ?? new Map<string, Command>();
    const earlier = given.get(command.name);
    if (earlier?.to.repairing === standIn) return undefined;
    const deletion = command.deletion(standIn);
    if (!earlier && this.#size === MAX_KEYS) return deletion;
    if (!earlier) this.#size++;
    this.#byHome.set(home, given.set(command.name, deletion));
    return earlier;
  }

  /** Forgets what was given in the place of `home`, and returns the deletes. */
  take(home: string): Command[] {
    const deletions = [...(this.#byHome.get(home)?.values() ?? [])];
    this.#byHome.delete(home);
    this.#size -= deletions.length;
    return deletions;
  }
}
