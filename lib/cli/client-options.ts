import { readFileSync } from 'node:fs';
import { checkChoice } from '../support/arguments';
import type { MemcachedOptions } from '../client';
import {
  jsonCodec,
  nodeMemcachedCodec,
  phpCodec,
  pylibmcCodec,
  pymemcacheCodec,
  rawCodec,
  structuredCodec,
  type Codec,
} from '../codecs';
import { messageOf } from '../support/errors';
import { numberIn, type Flags } from './command-line';

const CODECS: Record<string, () => Codec> = {
  json: jsonCodec,
  structured: structuredCodec,
  php: phpCodec,
  pylibmc: pylibmcCodec,
  pymemcache: pymemcacheCodec,
  'node-memcached': nodeMemcachedCodec,
  raw: rawCodec,
};

function read(option: string, file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (cause) {
    throw new Error(`Cannot read the file of --${option}: ${messageOf(cause)}`, { cause });
  }
}

function fileIn(flags: Flags, option: 'tls-cert' | 'tls-key'): Buffer | undefined {
  const file = flags[option];
  return file === undefined ? undefined : read(option, file);
}

function tls(flags: Flags, env: NodeJS.ProcessEnv): MemcachedOptions['tls'] {
  if (!Object.keys(flags).some((option) => option.startsWith('tls'))) return undefined;
  return {
    ca: flags['tls-ca']?.map((file) => read('tls-ca', file)),
    cert: fileIn(flags, 'tls-cert'),
    key: fileIn(flags, 'tls-key'),
    passphrase: env.MEMCACHED_TLS_PASSPHRASE,
    servername: flags['tls-servername'],
  };
}

/** Flags show in `ps` and in a shell's history, so these come from the environment alone. */
function credentials(flags: Flags, env: NodeJS.ProcessEnv): MemcachedOptions {
  const { MEMCACHED_USERNAME: username, MEMCACHED_PASSWORD: password } = env;
  const kind = flags.auth ?? 'sasl';
  if (kind !== 'sasl' && kind !== 'text') {
    // Not quoted: in other programs this flag takes the password.
    throw new Error("--auth must be one of 'sasl', 'text'. Credentials come from the environment");
  }
  if (!username && !password && flags.auth === undefined) return {};
  if (!username || !password) {
    throw new Error('To log in, set both MEMCACHED_USERNAME and MEMCACHED_PASSWORD');
  }
  return { [kind === 'sasl' ? 'sasl' : 'auth']: { username, password } };
}

/** The client's options for a command line. The client itself checks their values. */
export function clientOptions(flags: Flags, env: NodeJS.ProcessEnv): MemcachedOptions {
  // No default address: a `set` or `delete` must not reach a server that nobody named.
  const servers =
    flags.servers?.length === 1 ? flags.servers[0] : (flags.servers ?? env.MEMCACHED_SERVERS);
  if (!servers) throw new Error('Name the servers with --servers or MEMCACHED_SERVERS');
  const timeoutMs = numberIn(flags, 'timeout-ms');
  return {
    servers,
    namespace: flags.namespace,
    codec: CODECS[checkChoice('--codec', flags.codec ?? 'json', Object.keys(CODECS))]!(),
    distribution: flags.distribution as MemcachedOptions['distribution'],
    hash: flags.hash as MemcachedOptions['hash'],
    hashNamespace: flags['hash-namespace'],
    hashKeys: flags['hash-keys'],
    largeValues: flags['large-values'],
    protocol: flags.protocol as MemcachedOptions['protocol'],
    timeoutMs,
    connectTimeoutMs: timeoutMs,
    tls: tls(flags, env),
    ...credentials(flags, env),
  };
}

/** The options of the client that `copy` writes to: the source's, but for the servers and placement. */
export function targetOptions(flags: Flags, env: NodeJS.ProcessEnv): MemcachedOptions {
  const { to: servers, 'to-distribution': distribution, 'to-hash': hash } = flags;
  if (!servers?.some(Boolean)) throw new Error("Name the target's servers with --to");
  // The source's hash belongs to the source's distribution.
  const placement =
    distribution === undefined ? { hash: hash ?? flags.hash } : { distribution, hash };
  return clientOptions({ ...flags, servers, ...placement }, env);
}
