import { invalid } from '../support/arguments';

/** The distributions of other clients, each with its number in binding/library/peer_placement.h. */
export const PEER_DISTRIBUTIONS = {
  memjs: 100,
  'node-memcached': 101,
  pymemcache: 102,
  dalli: 103,
};

const isPeer = (distribution: unknown): boolean =>
  typeof distribution === 'string' && Object.hasOwn(PEER_DISTRIBUTIONS, distribution);

/** The default of `hashNamespace`. Of the other clients, only pymemcache leaves its prefix out. */
export function hashesNamespace(distribution: unknown): boolean {
  return isPeer(distribution) && distribution !== 'pymemcache';
}

/** Refuses a `hash` that would have no effect. */
export function refuseIdleHash(distribution: string, hash: unknown): void {
  if (hash === undefined || !isPeer(distribution)) return;
  throw invalid('hash', `left out, since distribution '${distribution}' has its own`, hash);
}
