import net from 'node:net';
import tls from 'node:tls';
import type { Endpoint } from '../../../native/client';
import type { Login } from '../../credentials';
import { authFailure, errorOf } from '../../failures';
import type { Settings } from '../../settings';
import { noOptionsCause } from '../../tls/causes';
import { refusalBy } from '../../tls/identity';
import { optionsFor } from '../../tls/worker-connection';
import { nameOf } from '../address';
import type { Finder } from '.';
import { parseConfig, type ClusterConfig } from './cluster-reply';
import { EndpointConnection } from './cluster-connection';

type Address = Pick<Endpoint, 'host' | 'port'>;

async function connect(
  address: Address,
  settings: Settings,
  signal: AbortSignal,
): Promise<EndpointConnection> {
  const name = nameOf(address);
  const given = await settings.tls?.get().catch((error: unknown) => {
    throw errorOf(noOptionsCause(error), name);
  });
  signal.throwIfAborted();
  if (given === undefined) return new EndpointConnection(name, net.connect(address), signal);
  const options = optionsFor({ net, tls }, given, { ...address, names: [address.host] });
  const check = given.checkServerIdentity;
  // If Node called the user's function, what it throws would end the process.
  const socket = tls.connect(
    check ? { ...options, checkServerIdentity: () => undefined } : options,
  );
  if (!check || given.rejectUnauthorized === false) {
    return new EndpointConnection(name, socket, signal);
  }
  return new EndpointConnection(name, socket, signal, () =>
    refusalBy(check, options.name, socket.getPeerCertificate(true)),
  );
}

async function logIn(endpoint: EndpointConnection, login: Login | undefined): Promise<void> {
  if (login?.option === 'auth') {
    const token = `${login.username} ${login.password}`;
    const { line } = await endpoint.ask(`set auth 0 0 ${Buffer.byteLength(token)}\r\n${token}\r\n`);
    if (line === 'STORED') return;
  }
  throw errorOf(authFailure(login), endpoint.name);
}

async function askForConfig(
  endpoint: EndpointConnection,
  login: Login | undefined,
): Promise<string> {
  const request = 'config get cluster\r\n';
  let reply = await endpoint.ask(request);
  // Only now, since a server that wants no password would store it as an item.
  if (reply.line === 'CLIENT_ERROR unauthenticated') {
    await logIn(endpoint, login);
    reply = await endpoint.ask(request);
  }
  // Engines before 1.4.14 keep the list under a key.
  if (reply.line === 'ERROR' || reply.line === 'END') {
    reply = await endpoint.ask('get AmazonElastiCache:cluster\r\n');
  }
  if (reply.body !== undefined) return reply.body;
  const words = reply.line.slice(0, 80).replace(/[^ -~]/g, '?');
  throw new Error(`It lists no cluster, and answered '${words}'; for one server, drop cluster+`);
}

/** `cluster+`: the nodes that a configuration endpoint of ElastiCache or Memorystore lists. */
export function clusterSource(address: Address, settings: Settings): Finder {
  let current: ClusterConfig | undefined;
  let doubted = false;
  return async (signal) => {
    const endpoint = await connect(address, settings, signal);
    const config = parseConfig(
      await askForConfig(endpoint, settings.login).finally(() => endpoint.close()),
    );
    if (config.servers.length === 0) return [];
    // An older version is a node that lags, unless it comes again: the cluster was made anew.
    doubted = !doubted && current !== undefined && config.version < current.version;
    if (current === undefined || !doubted) current = config;
    return current.servers;
  };
}
