import { isIP } from 'node:net';
import { isHost, MAX_PORT, nameOf } from '../address';
import type { Server } from '../parse';

/** Room for 4096 nodes with the long names that ElastiCache gives. */
const MAX_BODY_BYTES = 2 ** 20;
const MAX_LINE_BYTES = 1024;
const HEADER = /^(?:CONFIG cluster|VALUE AmazonElastiCache:cluster) \d+ (\d+)$/;

/** An endpoint's reply: its first line, and the data that follows a header. */
export interface EndpointReply {
  line: string;
  body?: string;
}

/** A cluster's nodes, and the number that rises with each change. */
export interface ClusterConfig {
  version: bigint;
  servers: Server[];
}

function malformed(what: string): Error {
  return new Error(`The answer is malformed: ${what}`);
}

/** The reply in `text`, once it is whole. Throws as soon as it cannot become one. */
export function readReply(text: string): EndpointReply | undefined {
  const lineEnd = text.slice(0, MAX_LINE_BYTES).indexOf('\r\n');
  if (lineEnd < 0 && text.length >= MAX_LINE_BYTES) throw malformed('its first line has no end');
  if (lineEnd < 0) return undefined;
  const line = text.slice(0, lineEnd);
  const [, size] = HEADER.exec(line) ?? [];
  if (size === undefined) return { line };
  if (Number(size) > MAX_BODY_BYTES) {
    throw new Error(`The answer is too large: the limit is ${MAX_BODY_BYTES} bytes`);
  }
  // Emulators count the last line break in several ways, so the size only bounds the search.
  const most = lineEnd + Number(size) + 16;
  const end = text.slice(0, most).indexOf('\nEND\r\n', lineEnd);
  if (end < 0 && text.length >= most) throw malformed('it is longer than it says');
  return end < 0 ? undefined : { line, body: text.slice(lineEnd + 2, end) };
}

function parseNode(node: string): Server {
  const [, host = '', address = '', digits] = /^([^|]+)\|([^|]*)\|(\d{1,5})$/.exec(node) ?? [];
  const port = Number(digits);
  if (!isHost(host) || !(port >= 1 && port <= MAX_PORT) || (address !== '' && !isIP(address))) {
    throw malformed('a node is not host|address|port');
  }
  const isElsewhere = address !== '' && address !== host;
  return { host, port, weight: 1, dial: isElsewhere ? { host: address, port } : undefined };
}

/** Reads the body of a reply: a line with the version, and a line of nodes. */
export function parseConfig(body: string): ClusterConfig {
  const [version = '', nodes = '', ...more] = body.trim().split(/\r?\n/);
  if (!/^\d{1,20}$/.test(version) || more.length > 0) {
    throw malformed('it is not a version and a line of nodes');
  }
  const servers = nodes.split(' ').filter(Boolean).map(parseNode);
  if (new Set(servers.map(nameOf)).size < servers.length) throw malformed('it lists a node twice');
  return { version: BigInt(version), servers };
}
