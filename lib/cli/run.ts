import { Memcached } from '../client';
import { clientOptions } from './client-options';
import type { Exit, Request } from './command-line';
import { get, remove, set, where } from './key-commands';
import { ping, stats } from './server-commands';

/** Makes the client that the request describes, and runs its command. */
export async function run(request: Request): Promise<Exit> {
  const { command, flags } = request;
  const client = new Memcached(clientOptions(flags, process.env));
  try {
    await client.ready();
    if (command === 'stats' || command === 'ping') {
      return await { stats, ping }[command](client, request);
    }
    const view = flags['by-key'] === undefined ? client : client.byKey(flags['by-key']);
    return await { get, set, delete: remove, where }[command](view, request);
  } finally {
    await client.close();
  }
}
