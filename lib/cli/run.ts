import { Memcached } from '../client';
import { clientOptions } from './client-options';
import type { Exit, Request } from './command-line';
import { copy } from './copy';
import { get, remove, set, touch, where } from './key-commands';
import { info, keys, removeByPrefix } from './listing-commands';
import { flush, ping, stats } from './server-commands';
import { usage } from './usage';

const ON_SERVERS = { keys, usage, copy, flush, stats, ping };
const ON_KEYS = { get, set, touch, delete: remove, info, where };

/** Makes the client that the request describes, and runs its command. */
export async function run(request: Request): Promise<Exit> {
  const { command, flags } = request;
  const client = new Memcached(clientOptions(flags, process.env));
  try {
    await client.ready();
    if (flags.prefix) return await removeByPrefix(client, request);
    if (command in ON_SERVERS) {
      return await ON_SERVERS[command as keyof typeof ON_SERVERS](client, request);
    }
    const view = flags['by-key'] === undefined ? client : client.byKey(flags['by-key']);
    return await ON_KEYS[command as keyof typeof ON_KEYS](view, request);
  } finally {
    await client.close();
  }
}
