// Asks PHP and pylibmc where they put keys. Neither opens a connection to answer.
const { keys } = require('../placement/cases');
const { runPhp, runPython } = require('./peers');

/** A PHP array of `Memcached::OPT_*` options, in the order given. */
function phpOptions(options) {
  return `[${Object.entries(options).map(([name, value]) => `Memcached::OPT_${name} => ${value}`)}]`;
}

/** For each cluster, the index of each key's server. `late` options follow the servers. */
function placeInPhp(options, clusters, late = {}) {
  const body = `return array_map(function ($servers) use ($input) {
    $client = client(${phpOptions(options)}, $servers);
    $client->setOptions(${phpOptions(late)});
    $name = fn($server) => "$server[host] $server[port]";
    $indexes = array_flip(array_map($name, $client->getServerList()));
    return array_map(fn($key) => $indexes[$name($client->getServerByKey($key))], $input['keys']);
  }, $input['clusters']);`;
  const inPhp = ({ path, ...server }) => (path ? { host: path, port: 0 } : server);
  return runPhp(body, { keys, clusters: clusters.map((servers) => servers.map(inPhp)) });
}

/** For each cluster, the index of each key's server. */
function placeInPython(behaviors, clusters) {
  const lines = [
    `clients = [client_for(each, given['behaviors']) for each in given['clusters']]`,
    `result = [[client.hash(key) for key in given['keys']] for client in clients]`,
  ];
  const inPython = ({ path, host, port, weight = 1 }) => path ?? `[${host}]:${port}:${weight}`;
  const specs = clusters.map((servers) => servers.map(inPython));
  return runPython(lines, { behaviors, keys, clusters: specs });
}

module.exports = { phpOptions, placeInPhp, placeInPython };
