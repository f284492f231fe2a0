import type { Endpoint } from '../../../native/client';
import { onAbort } from '../../../support/aborts';
import type { Settings } from '../../settings';
import { quote, SideConnection } from '../side-connection';
import type { Finder } from '.';
import { parseConfig, readReply, type ClusterConfig } from './cluster-reply';

type Address = Pick<Endpoint, 'host' | 'port'>;

async function askForConfig(endpoint: SideConnection): Promise<string> {
  let reply = await endpoint.ask('config get cluster\r\n', readReply);
  // Engines before 1.4.14 keep the list under a key.
  if (reply.line === 'ERROR' || reply.line === 'END') {
    reply = await endpoint.ask('get AmazonElastiCache:cluster\r\n', readReply);
  }
  if (reply.body !== undefined) return reply.body;
  const words = quote(reply.line);
  throw new Error(`It lists no cluster, and answered ${words}; for one server, drop cluster+`);
}

/** `cluster+`: the nodes that a configuration endpoint of ElastiCache or Memorystore lists. */
export function clusterSource(address: Address, settings: Settings): Finder {
  let current: ClusterConfig | undefined;
  let doubted = false;
  return async (signal) => {
    const endpoint = new SideConnection(address, settings);
    onAbort(signal, () => endpoint.timeOut());
    const config = parseConfig(await askForConfig(endpoint).finally(() => endpoint.close()));
    if (config.servers.length === 0) return [];
    // An older version is a node that lags, unless it comes again: the cluster was made anew.
    doubted = !doubted && current !== undefined && config.version < current.version;
    if (current === undefined || !doubted) current = config;
    return current.servers;
  };
}
