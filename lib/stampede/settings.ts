import { readNearCache, type NearSettings } from '../layers/near/settings';
import {
  checkFunction,
  checkOptions,
  describe,
  howToConvert,
  invalid,
  MAX_DURATION_MS,
  readChoice,
  readNumber,
} from '../support/arguments';
import { MemcachedError } from '../support/errors';
import type { LoadOptions, StampedeCacheOptions } from './types';

/** Checked {@link LoadOptions}. `waitMs` stays open so that it follows a call's `loadTimeoutMs`. */
export type Settings = Record<Exclude<keyof LoadOptions, 'waitMs'>, number> & {
  waitMs: number | undefined;
};

/** Checked {@link StampedeCacheOptions}. */
export interface Configuration extends Pick<
  StampedeCacheOptions,
  'staleStore' | 'lock' | 'onError'
> {
  defaults: Settings;
  nearCache: NearSettings | undefined;
  holdOffMs: number;
  tagsPerServer: boolean | 'write';
  staleStoreTtl: number;
  staleStoreTimeoutMs: number;
}

/** A hundred years, which keeps every deadline an exact integer. */
const MAX_SECONDS = 100 * 365 * 86_400;

export const MAX_TAGS = 1000;

const RANGES = {
  ttl: [0.001, MAX_SECONDS],
  staleTtl: [0, MAX_SECONDS],
  staleIfErrorTtl: [0, MAX_SECONDS],
  negativeTtl: [0, MAX_SECONDS],
  earlyRefresh: [0, Number.MAX_SAFE_INTEGER],
  jitter: [0, 1],
  leaseMs: [1, MAX_DURATION_MS],
  loadTimeoutMs: [1, MAX_DURATION_MS],
  waitMs: [0, MAX_DURATION_MS],
  cacheTimeoutMs: [0, MAX_DURATION_MS],
  holdOffMs: [0, MAX_DURATION_MS],
  staleStoreTtl: [0.001, MAX_SECONDS],
  staleStoreTimeoutMs: [1, MAX_DURATION_MS],
} as const;

const DEFAULTS: Omit<Settings, 'ttl'> = {
  staleTtl: 0,
  staleIfErrorTtl: 0,
  negativeTtl: 0,
  earlyRefresh: 1,
  jitter: 0,
  leaseMs: 5000,
  loadTimeoutMs: 30_000,
  waitMs: undefined,
  cacheTimeoutMs: 0,
};

const OVERRIDABLE = ['ttl', ...Object.keys(DEFAULTS)];
const CACHE_OPTIONS = [
  ...Object.keys(RANGES),
  'staleStore',
  'lock',
  'onError',
  'tagsPerServer',
  'nearCache',
];
export const CALL_OPTIONS = [...OVERRIDABLE, 'tags', 'signal'];
export const WRAP_OPTIONS = [...OVERRIDABLE, 'tags', 'key'];

/** The option `name`, from a number or decimal text within its range. */
export function readOption(name: keyof typeof RANGES, value: unknown): number {
  const [min, max] = RANGES[name];
  return readNumber(name, value, min, max);
}

export function checkString(name: string, value: unknown): string {
  if (typeof value === 'string') return value;
  const message = `${name} must be a string, but is ${describe(value)}${howToConvert(value)}`;
  throw new MemcachedError('INVALID_ARGUMENTS', message);
}

/** Refuses anything that lacks one of `methods`. */
function checkMethods(name: string, value: unknown, methods: readonly string[]): void {
  const object = value as Record<string, unknown> | null | undefined;
  if (methods.every((method) => typeof object?.[method] === 'function')) return;
  throw invalid(name, `an object with the methods ${methods.join(', ')}`, value);
}

function override(base: Settings, options: LoadOptions): Settings {
  let settings = base;
  for (const name in options) {
    const value = options[name as keyof Settings];
    if (value === undefined || !(name in base)) continue;
    if (settings === base) settings = { ...base };
    settings[name as keyof Settings] = readOption(name as keyof Settings, value);
  }
  return settings;
}

/** The settings for one call: `defaults` itself, unless `options` overrides one of them. */
export function settingsFor(defaults: Settings, options: LoadOptions, known: string[]): Settings {
  checkOptions('options', options, known);
  return override(defaults, options);
}

/**
 * The one option of a call that accepts any arguments, such as those of `map` or of an event. If
 * `read` refuses it, or it has others beside it, those are only warned of.
 */
export function readSoleOption<T>(
  options: unknown,
  name: string,
  read: (value: unknown) => T,
  ignored: (name: string) => void,
): T | undefined {
  if (Object.prototype.toString.call(options) !== '[object Object]') return undefined;
  let result: T | undefined;
  for (const key in options as object) {
    const value = (options as Record<string, unknown>)[key];
    if (value === undefined || value === false) continue;
    try {
      if (key === name) result = read(value);
      else ignored(key);
    } catch {
      ignored(key);
    }
  }
  return result;
}

export function configure(options: StampedeCacheOptions): Configuration {
  checkOptions('the options of StampedeCache', options, CACHE_OPTIONS);
  const { staleStore, lock, onError, tagsPerServer = false } = options;
  const { holdOffMs = 0, staleStoreTtl = 86_400, staleStoreTimeoutMs = 2000 } = options;
  if (staleStore !== undefined) checkMethods('staleStore', staleStore, ['get', 'set', 'delete']);
  if (lock !== undefined) checkMethods('lock', lock, ['acquire']);
  if (onError !== undefined) checkFunction('onError', onError);
  return {
    defaults: override({ ttl: readOption('ttl', options.ttl), ...DEFAULTS }, options),
    nearCache: readNearCache(options.nearCache),
    holdOffMs: readOption('holdOffMs', holdOffMs),
    tagsPerServer: readChoice('tagsPerServer', tagsPerServer, [true, false, 'write'] as const),
    staleStoreTtl: readOption('staleStoreTtl', staleStoreTtl),
    staleStoreTimeoutMs: readOption('staleStoreTimeoutMs', staleStoreTimeoutMs),
    staleStore,
    lock,
    onError,
  };
}
