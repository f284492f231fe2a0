import type { Command } from '../../store/command';
import { checkSignal, onAbort } from '../../support/aborts';
import { startAppTimer } from '../../support/app-timer';
import { checkOptions, MAX_DURATION_MS, readInteger, readNumber } from '../../support/arguments';
import type { Pool } from '../../pool/pool';
import type { HotKey, HotKeysOptions } from '../types';

const MAX_COUNT = 1000;

/** The keys that are followed. Any that has more than one in this many uses is among them. */
const FOLLOWED = 2 * MAX_COUNT;

interface Tally {
  key: string;
  namespace: string;
  hashed: string;
  /** Since it has been followed. */
  uses: number;
  /** The most that it can have had before that. */
  missed: number;
}

const mostUses = ({ uses, missed }: Tally): number => uses + missed;

/** Counts keys in constant memory, by the Space-Saving algorithm with its evictions made in bulk. */
class Sample {
  #tallies = new Map<string, Tally>();
  #total = 0;
  #mostDropped = 0;

  constructor(readonly end: () => void) {}

  count(key: string, command: Command): void {
    const { namespace, route } = command.to;
    const id = route === '' ? command.name : `${command.name} ${route}`;
    this.#total++;
    const tally = this.#tallies.get(id);
    if (tally) return void tally.uses++;
    if (this.#tallies.size === 2 * FOLLOWED) this.#dropHalf();
    const missed = this.#mostDropped;
    this.#tallies.set(id, { key, namespace, hashed: command.hashed, uses: 1, missed });
  }

  hottest(count: number, pool: Pool): HotKey[] {
    const tallies = [...this.#tallies.values()].sort((a, b) => b.uses - a.uses);
    return tallies.slice(0, count).map(({ key, namespace, hashed, uses }) => ({
      key,
      namespace,
      server: pool.servers.length > 0 ? pool.serverFor(hashed) : '',
      share: uses / this.#total,
    }));
  }

  #dropHalf(): void {
    const all = [...this.#tallies].sort(([, a], [, b]) => mostUses(b) - mostUses(a));
    this.#mostDropped = mostUses(all[FOLLOWED]![1]);
    this.#tallies = new Map(all.slice(0, FOLLOWED));
  }
}

/** The calls of `hotKeys` that are watching a client. */
export class KeyWatch {
  readonly #samples = new Set<Sample>();
  isOn = false;

  /** `key` is the caller's, and the command's may be its hash. */
  count(key: string, command: Command): void {
    if (command.key !== '') for (const sample of this.#samples) sample.count(key, command);
  }

  /** Throws for bad options. */
  sample(pool: Pool, options: HotKeysOptions): Promise<HotKey[]> {
    checkOptions('the options of hotKeys', options, ['sampleMs', 'count', 'signal']);
    const { sampleMs = 1000, count: wanted = 10 } = options;
    const ms = readNumber('sampleMs', sampleMs, 1, MAX_DURATION_MS);
    const count = readInteger('count', wanted, 1, MAX_COUNT);
    const signal = checkSignal(options.signal);
    return new Promise((resolve, reject) => {
      const sample = new Sample(() => {
        cancelTimer();
        unwatch?.();
        this.#samples.delete(sample);
        this.isOn = this.#samples.size > 0;
        if (signal?.aborted) reject(signal.reason);
        else resolve(sample.hottest(count, pool));
      });
      const cancelTimer = startAppTimer(sample.end, ms);
      const unwatch = signal && onAbort(signal, sample.end);
      this.#samples.add(sample);
      this.isOn = true;
    });
  }

  /** Gives each call what it has seen so far. */
  endAll(): void {
    for (const sample of this.#samples) sample.end();
  }
}
