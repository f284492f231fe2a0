// Asks memjs, memcached, pymemcache and Dalli where they put keys. Each is stopped short of its
// sockets, so none resolves or dials a name. Each function takes `{ clusters, keys }`, and gives for
// each cluster the index of each key's server. A cluster is `{ servers, namespace, down }`.
const { execFile } = require('node:child_process');
const { promisify } = require('node:util');
const { runPython } = require('./peers');

/** Resolves to the `result` that the lines set. They see `given`. */
async function runRuby(lines, input) {
  const program = [
    `require 'dalli'; require 'json'`,
    `given = JSON.parse($stdin.read.force_encoding('UTF-8'))`,
    ...lines,
    'puts JSON.generate(result)',
  ];
  const options = { maxBuffer: 2 ** 28, timeout: 120_000 };
  const running = promisify(execFile)('ruby', ['-e', program.join('\n')], options);
  // An interpreter that is missing or stops early rejects the promise.
  running.child.stdin.on('error', () => {}).end(JSON.stringify(input));
  return JSON.parse((await running).stdout);
}

const bare = ({ path, host, port }) => path ?? `${host}:${port}`;
const bracketed = (server) =>
  server.host?.includes(':') ? `[${server.host}]:${server.port}` : bare(server);

function memjs({ clusters, keys }) {
  const { Client, Server } = require('memjs');
  return clusters.map(({ servers, namespace = '', down = [] }) => {
    const client = new Client(
      servers.map(({ path, host, port }) => new Server(path ?? host, port)),
    );
    for (const index of down) client.servers[index].wakeupAt = Infinity;
    // It has no namespaces, so an application joins its prefix to each key.
    return keys.map((key) => client.servers.indexOf(client.server(namespace + key)));
  });
}

function nodeMemcached({ clusters, keys }) {
  const Memcached = require('memcached');
  return clusters.map(({ servers, namespace = '', down = [] }) => {
    const names = servers.map(bare);
    const weights = Object.fromEntries(names.map((name, i) => [name, servers[i].weight ?? 1]));
    const client = new Memcached(weights, { namespace });
    for (const index of down) client.HashRing.remove(names[index]);
    const placed = [];
    client.connect = (name) => placed.push(names.indexOf(name));
    for (const key of keys) client.get(key, () => {});
    return placed;
  });
}

function pymemcache({ clusters, keys }) {
  const lines = [
    'from pymemcache import HashClient',
    `def place(names, prefix, down):`,
    `  client = HashClient(names, key_prefix=prefix.encode(), allow_unicode_keys=True, socket_module=None)`,
    `  nodes, clients = list(client.clients), list(client.clients.values())`,
    `  for index in down: client.hasher.remove_node(nodes[index])`,
    `  return [clients.index(client._get_client(key)) for key in given['keys']]`,
    `result = [place(*each) for each in given['lists']]`,
  ];
  const lists = clusters.map(({ servers, namespace = '', down = [] }) => [
    servers.map(bracketed),
    namespace,
    down,
  ]);
  return runPython(lines, { lists, keys });
}

function dalli({ clusters, keys }) {
  const lines = [
    // In case another version goes round the two methods below.
    `[Dalli::Socket::TCP, Dalli::Socket::UNIX].each { |kind| def kind.open(*) = abort('It would dial') }`,
    'Dalli::Protocol::Binary.class_eval do',
    '  def alive? = !$down.include?($servers.index(self))',
    '  def request(*) = $servers.index(self)',
    'end',
    `result = given['lists'].map do |names, namespace, down|`,
    '  client = Dalli::Client.new(names, namespace: namespace, threadsafe: false)',
    '  $servers, $down = client.send(:ring).servers, down',
    `  given['keys'].map { |key| client.get(key) }`,
    'end',
  ];
  const lists = clusters.map(({ servers, namespace, down = [] }) => [
    servers.map((server) => `${bracketed(server)}:${server.weight ?? 1}`),
    // Dalli adds the colon itself.
    namespace?.replace(/:$/, ''),
    down,
  ]);
  return runRuby(lines, { lists, keys });
}

const placeIn = { memjs, 'node-memcached': nodeMemcached, pymemcache, dalli };

module.exports = { placeIn, runRuby };
