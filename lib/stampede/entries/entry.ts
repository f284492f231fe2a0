import { randomId } from '../../support/random-id';
import type { Settings } from '../settings';

/** A value as the client's codec wrote it. A string stands for its UTF-8 bytes. */
export interface Payload {
  data: string | Buffer;
  flags: number;
}

/** The version of each of a value's tags, by the tag's memcached key. */
export type TagVersions = ReadonlyMap<string, string>;

/** What loads that stored nothing have left for the next. A commit clears it. */
export interface Notes {
  /** The tags that a loader named, whose versions the next load reads first. */
  tags: readonly string[];
  /** Until then a load is unlikely to be stored, so nobody waits for another process's. */
  uncachedUntil: number;
}

/** What memcached holds for a key or a tag. Times are milliseconds since 1970. */
export interface Entry extends Payload {
  /** A placeholder is only something to fence on. A foreign item is not in this format at all. */
  kind: 'value' | 'negative' | 'placeholder' | 'foreign';
  /** Random, and never reused. A load commits only over the generation that it set out from. */
  generation: string;
  /** 0 after a soft invalidation. */
  freshUntil: number;
  /** Served at once, and refreshed behind, until then. */
  staleUntil: number;
  /** Served when the loader fails until then. The item lives at least this long. */
  keepUntil: number;
  /** The end of the last invalidation's hold-off. */
  holdUntil: number;
  /** How long the load took. */
  loadMs: number;
  tags: TagVersions;
  notes: Notes;
  /** Not stored: its tags were read beside it, are unchanged, and include those of the call. */
  tagsStand?: boolean;
}

/** What a load saw before it began. Its result is stored only if this still stands afterwards. */
export interface Fence {
  generation: string;
  tags: TagVersions;
  holdUntil: number;
  staleUntil: number;
  uncachedUntil: number;
}

export const UNTAGGED: TagVersions = new Map();
export const NO_NOTES: Notes = { tags: [], uncachedUntil: 0 };

/** A moment long past, for an answer that only the callers already waiting for it may have. */
const NEVER_FRESH = 1;

export function placeholder(keepUntil: number, holdUntil = 0): Entry {
  return {
    kind: 'placeholder',
    generation: randomId(),
    freshUntil: 0,
    staleUntil: 0,
    keepUntil: Math.ceil(keepUntil),
    holdUntil: Math.ceil(holdUntil),
    loadMs: 0,
    tags: UNTAGGED,
    notes: NO_NOTES,
    data: '',
    flags: 0,
  };
}

/** Whether the entry holds a loader's answer, even an old one. */
export function hasAnswer(entry: Entry): boolean {
  return entry.kind === 'value' || entry.kind === 'negative';
}

/** Told by its mark and not by the clock, since a test's fake clock may start before that moment. */
export function isForWaitersOnly(entry: Entry): boolean {
  return entry.kind === 'negative' && entry.freshUntil === NEVER_FRESH;
}

/** Where an answer came from. `holdUntil` counts only if the load began before it. */
export interface Origin {
  tags: TagVersions;
  holdUntil: number;
  loadMs: number;
}

/** The entry for a new answer. No payload is the answer `undefined`. */
export function answerEntry(
  payload: Payload | undefined,
  settings: Settings,
  { tags, holdUntil, loadMs }: Origin,
): Entry {
  const now = Date.now();
  const ttl = payload ? settings.ttl * (1 - settings.jitter * Math.random()) : settings.negativeTtl;
  const held = holdUntil > 0 && now - loadMs < holdUntil;
  const expiry = ttl > 0 ? now + Math.ceil(ttl * 1000) : NEVER_FRESH;
  const freshUntil = held ? Math.min(expiry, holdUntil) : expiry;
  const after = (seconds: number): number => freshUntil + (payload ? Math.ceil(seconds * 1000) : 0);
  return {
    kind: payload ? 'value' : 'negative',
    generation: randomId(),
    freshUntil,
    staleUntil: after(settings.staleTtl),
    keepUntil: after(Math.max(settings.staleTtl, settings.staleIfErrorTtl)),
    holdUntil: held ? holdUntil : 0,
    loadMs,
    tags,
    notes: NO_NOTES,
    data: payload?.data ?? '',
    flags: payload?.flags ?? 0,
  };
}

/** The entry as if its `ttl` had just run out, under a generation that no running load knows. */
export function softened(entry: Entry, holdUntil: number): Entry {
  const cut = Math.max(0, entry.freshUntil - Date.now());
  return {
    ...entry,
    generation: randomId(),
    freshUntil: 0,
    staleUntil: entry.staleUntil - cut,
    keepUntil: entry.keepUntil - cut,
    holdUntil: Math.max(entry.holdUntil, Math.ceil(holdUntil)),
  };
}

/** XFetch: a caller refreshes early with a chance that grows with the load's cost and the entry's age. */
export function isDue(entry: Entry, now: number, eagerness: number): boolean {
  return now + entry.loadMs * eagerness >= entry.freshUntil;
}

/** One caller's random draw for {@link isDue}. */
export function drawEagerness(settings: Settings): number {
  return -settings.earlyRefresh * Math.log(1 - Math.random());
}
