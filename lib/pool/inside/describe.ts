import { FIELDS, type Entry } from './entry';
import type { Visit } from './visit';

const DESCRIPTION = new RegExp(`^ME [^ ]+ ${FIELDS}$`);

/** Before 1.6.24 `me` gives a lifetime as a negative number, so -1 is both "none" and a second. */
function negatesLifetimes([major = 0, minor = 0, patch = 0]: number[]): boolean {
  return major * 1e6 + minor * 1e3 + patch < 1_006_024;
}

/** What the server says of the item, which this leaves as it is. `name` must be a valid key. */
export async function describe(
  visit: Visit,
  name: string,
  withFlags: boolean,
): Promise<Entry | undefined> {
  const line = await visit.ask(`me ${name}\r\n`);
  if (line === 'EN') return undefined;
  const [, exp, age, cas, size] = DESCRIPTION.exec(line) ?? [];
  if (cas === undefined) throw visit.refusal(line);
  let lifetime = exp === '-1' ? -1 : Math.abs(Number(exp));
  let flags: number | undefined;
  if (withFlags || (lifetime < 0 && negatesLifetimes(visit.version))) {
    // With `u` the item is not marked as used.
    const more = await visit.ask(`mg ${name} t f u\r\n`);
    if (more === 'EN') return undefined;
    const [, ttl, bits] = /^(?:HD|OK) t(-?\d{1,12}) f(\d{1,10})/.exec(more) ?? [];
    if (bits === undefined) throw visit.refusal(more);
    [lifetime, flags] = [Number(ttl), Number(bits)];
  }
  const { now } = visit;
  return {
    name,
    server: visit.connection.name,
    bytes: Number(size),
    expiresMs: lifetime < 0 ? 0 : visit.localMs(now + lifetime),
    lastUsedMs: visit.localMs(now - Number(age)),
    cas: Number(cas),
    ...(flags !== undefined && { flags }),
  };
}
