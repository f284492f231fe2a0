// The command line.
const fs = require('node:fs');
const path = require('node:path');
const { parseArgs } = require('node:util');
const { BASELINES, OURS, PEERS, libraries } = require('./clients');
const allRows = require('./rows');
const workloads = require('./workloads');

/**
 * @typedef {object} Options
 * @property {import('./rows').Row[]} rows without the peers that were left out
 * @property {number} rounds
 * @property {number} seconds
 * @property {string} [baseline] the folder of another checkout
 * @property {boolean} smoke
 * @property {boolean} publish
 * @property {boolean} profile
 * @property {boolean} help
 */

const FULL = { rounds: 5, seconds: 0.25 };
const SMOKE = { rounds: 1, seconds: 0.02 };
const PROFILE = { rounds: 1, seconds: 5 };
const CLIENTS = [OURS, ...PEERS];

const USAGE = `Usage: npm run bench -- [options]

  --rows a,b     only these rows
  --clients a,b  only these peers; ${OURS} always runs
  --rounds N     timed rounds for each client (default ${FULL.rounds})
  --seconds S    the length of a round (default ${FULL.seconds})
  --baseline DIR the checkout that is built in DIR also takes its turn in every row of calls
  --smoke        every row with one peer, too briefly for its figures to mean anything
  --publish      a whole run, written to bench/, docs/ and README.md
  --profile ROW  only ${OURS}, in this process, for perf or --cpu-prof

Rows: ${allRows.map(({ id }) => id).join(', ')}
Clients: ${CLIENTS.join(', ')}`;

/** @type {(flag: string, list: string | undefined, known: string[]) => string[]} */
function choose(flag, list, known) {
  const chosen = list?.split(',') ?? known;
  const unknown = chosen.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new Error(`--${flag} does not know "${unknown}"`);
  return chosen;
}

/**
 * Starting processes is most of a smoke run, so the peers take the workloads in turn.
 * @type {(peers: string[], workload: string) => string[]}
 */
function onePeer(peers, workload) {
  const able = peers.filter((name) => !libraries[name].lacks?.(workloads[workload]));
  return [able[Object.keys(workloads).indexOf(workload) % able.length]];
}

/** @type {(folder: string) => string} */
function builtCheckout(folder) {
  // npm runs a script in the package's folder, wherever the command was typed.
  const checkout = path.resolve(process.env.INIT_CWD ?? '', folder);
  if (fs.existsSync(path.join(checkout, 'dist', 'index.js'))) return checkout;
  throw new Error(`--baseline needs a checkout that is built, and ${checkout} is not one`);
}

/** @type {(row: import('./rows').Row) => string | undefined} */
const baselineOf = ({ workload, subject }) =>
  ['calls', 'http'].includes(workloads[workload].kind) ? BASELINES[subject] : undefined;

/** @type {(args: string[]) => Options} throws if the arguments make no sense */
function parseOptions(args) {
  const [text, flag] = [{ type: 'string' }, { type: 'boolean', default: false }];
  const { values } = parseArgs({
    args,
    options: {
      ...{ rows: text, clients: text, rounds: text, seconds: text, profile: text },
      ...{ baseline: text, smoke: flag, publish: flag, help: flag },
    },
  });
  const { smoke, publish, help } = values;
  const profile = values.profile !== undefined;
  if (publish && (smoke || profile || values.rows || values.clients)) {
    throw new Error('--publish takes a whole run, so that every published ratio comes from it');
  }
  if (profile && (values.rows || values.clients)) {
    throw new Error('--profile chooses the row and the client itself');
  }
  if (values.baseline !== undefined && (publish || profile)) {
    throw new Error('--baseline is neither published nor profiled');
  }
  const baseline = values.baseline === undefined ? undefined : builtCheckout(values.baseline);
  const defaults = smoke ? SMOKE : profile ? PROFILE : FULL;
  const rounds = Number(values.rounds ?? defaults.rounds);
  const seconds = Number(values.seconds ?? defaults.seconds);
  if (!Number.isInteger(rounds) || rounds < 1) throw new Error('--rounds must be 1 or more');
  if (!(seconds > 0 && seconds <= 600)) throw new Error('--seconds must be above 0, up to 600');

  const known = allRows.map(({ id }) => id);
  const ids = choose(profile ? 'profile' : 'rows', values.profile ?? values.rows, known);
  const clients = choose('clients', values.clients, CLIENTS);
  function against(row) {
    const peers = smoke && !values.clients ? onePeer(PEERS, row.workload) : clients;
    return row.against.filter(
      (name) => !profile && (peers.includes(name) || !PEERS.includes(name)),
    );
  }
  const rows = allRows
    .filter(({ id }) => ids.includes(id))
    .map((row) => ({ ...row, against: against(row), baseline: baseline && baselineOf(row) }));
  return { rows, rounds, seconds, baseline, smoke, publish, profile, help };
}

module.exports = { USAGE, parseOptions };
