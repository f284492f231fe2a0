// Runs programs in the real PHP and Python clients.
const { execFile } = require('node:child_process');
const { Memcached } = require('memcached-native');
const php = require('../codecs/php-cases');
const { spellingCodec } = require('../codecs/support');
const pythonClients = require('./python-clients');

/** Debian's Python packages belong to this interpreter, whichever one leads the PATH. */
const PYTHON = process.env.PYTHON ?? '/usr/bin/python3';

/** Gives `program` to an interpreter, and resolves to the JSON that it prints. */
function run(command, args, program) {
  return new Promise((resolve, reject) => {
    const options = { maxBuffer: 2 ** 28, timeout: 120_000 };
    const child = execFile(command, args, options, (error, stdout, stderr) => {
      if (!error && stderr === '') return resolve(stdout);
      const needs = 'These tests need the packages that CONTRIBUTING.md lists.';
      reject(new Error(`${command} failed. ${needs}\n${error?.message ?? stderr}\n${stdout}`));
    });
    // An interpreter that is missing or stops early is reported above.
    child.stdin.on('error', () => {}).end(program);
  }).then(JSON.parse);
}

const base64 = (input) => Buffer.from(JSON.stringify(input)).toString('base64');

/** Resolves to what `body` returns. It sees `$input`, and `client($options, $servers)`. */
function runPhp(body, input = null, ini = {}) {
  const settings = Object.entries({ display_errors: 'stderr', memory_limit: '1G', ...ini });
  const program = `<?php ${php.declarations}
    namespace {
      function client($options, $servers) {
        $client = new Memcached();
        foreach ($options as $option => $value) {
          if (!$client->setOption($option, $value)) throw new Exception("option $option refused");
        }
        $client->addServers(array_map(fn($s) => [$s['host'], $s['port'], $s['weight'] ?? 0], $servers));
        return $client;
      }
      $input = json_decode(base64_decode('${base64(input)}'), true);
      echo json_encode((function () use ($input) { ${body} })(), JSON_THROW_ON_ERROR);
    }`;
  return run(
    'php',
    settings.flatMap(([name, value]) => ['-d', `${name}=${value}`]),
    program,
  );
}

/** Resolves to the `result` that the lines set. They see `given`, and `client_for`. */
function runPython(lines, input = null) {
  const program = [
    'import base64, json, pickle, pylibmc',
    `given = json.loads(base64.b64decode('${base64(input)}'))`,
    'def client_for(servers, behaviors):',
    `  if 'namespace' in behaviors: behaviors = {**behaviors, 'namespace': behaviors['namespace'].encode()}`,
    '  return pylibmc.Client(servers, behaviors=behaviors)',
    ...lines,
    'print(json.dumps(result))',
  ];
  return run(PYTHON, ['-'], program.join('\n'));
}

/** Runs `use` with a client of our own, and closes it. */
async function withClient(options, use) {
  const client = new Memcached({ timeoutMs: 30_000, connectTimeoutMs: 30_000, ...options });
  try {
    return await use(client);
  } finally {
    await client.close();
  }
}

/** Has PHP store each case under its index. */
async function storeFromPhp({ host, port }, { options = '[]', cases, ini }) {
  const body = `$client = client(${options}, $input);
    foreach ([${cases.map((each) => each.php)}] as $key => $value) {
      if (!$client->set("$key", $value)) throw new Exception($client->getResultMessage());
    }`;
  await runPhp(body, [{ host, port }], ini);
}

/** As `runPython`, for lines that see a `client` of these servers and `store(key, value)`. */
function runPythonClient({ client, options = {}, compressFrom = 0 }, servers, lines) {
  const given = { servers: servers.map(({ address }) => address), options, compressFrom };
  return runPython([...pythonClients[client], 'result = None', ...lines], given);
}

/** Has one of Python's clients store each case under its index, on an emptied server. */
async function storeFromPython(server, setup) {
  await withClient({ servers: server.address }, (client) => client.flush());
  const values = setup.cases.map((each) => each.python);
  const lines = [`for key, value in enumerate([${values}]): store(str(key), value)`];
  await runPythonClient(setup, [server], lines);
}

/** What `codec` reads under each index of `cases`. */
function readCases(server, cases, codec = spellingCodec, namespace = undefined) {
  const read = (client) => Promise.all(cases.map((_, key) => client.get(`${key}`)));
  return withClient({ servers: server.address, codec, namespace }, read);
}

/** Stores the value of each case under its index, on an emptied server. */
async function writeCases(server, cases, codec, namespace = undefined) {
  await withClient({ servers: server.address }, (client) => client.flush());
  await withClient({ servers: server.address, codec, namespace }, async (client) => {
    await client.setMany(cases.map(({ value }, key) => [`${key}`, value]));
  });
}

module.exports = {
  readCases,
  runPhp,
  runPython,
  runPythonClient,
  storeFromPhp,
  storeFromPython,
  withClient,
  writeCases,
};
