// A private PostgreSQL from Debian's packages, on a free loopback port.
const { execFile, execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { promisify } = require('node:util');
const { Client, Pool } = require('pg');
const { freePort } = require('../../support/servers');

const INSTALLS = '/usr/lib/postgresql';

/** @returns {string} the path of one of the newest installed version's programs */
function program(name) {
  const versions = fs.existsSync(INSTALLS) ? fs.readdirSync(INSTALLS) : [];
  const found = versions
    .sort((a, b) => b - a)
    .map((version) => path.join(INSTALLS, version, 'bin', name))
    .find((file) => fs.existsSync(file));
  if (!found) throw new Error(`No ${name} under ${INSTALLS}; run: apt-get install postgresql`);
  return found;
}

/** @returns {{ uid?: number, gid?: number }} PostgreSQL refuses to run as root */
function account() {
  if (process.getuid() !== 0) return {};
  const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'nobody'])));
  return { uid, gid };
}

/** @returns {Promise<{ uri: string, start(): Promise<void>, halt(mode?: 'fast' | 'immediate'): Promise<void>, stop(): Promise<void> }>} */
async function startPostgres() {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'postgres-'));
  const options = { ...account(), cwd: folder, env: { ...process.env, LC_ALL: 'C' } };
  if (options.uid) fs.chownSync(folder, options.uid, options.gid);
  const setup = ['-D', folder, '-U', 'tester', '-A', 'trust', '-E', 'UTF8', '--no-sync'];
  await promisify(execFile)(program('initdb'), setup, options);
  const port = await freePort();
  let child;
  let closed;
  const quit = () => child.kill('SIGQUIT');

  async function start() {
    const args = ['-D', folder, '-h', '127.0.0.1', '-p', String(port), '-k', '', '-F', '-N', '200'];
    child = spawn(program('postgres'), args, { ...options, stdio: ['ignore', 'ignore', 'pipe'] });
    process.once('exit', quit);
    closed = once(child, 'close').finally(() => process.off('exit', quit));
    let log = '';
    await new Promise((resolve, reject) => {
      child.stderr.on('data', (text) => {
        log = (log + text).slice(-4000);
        if (log.includes('ready to accept connections')) resolve();
      });
      closed.then(() => reject(new Error(`PostgreSQL did not start: ${log}`)), reject);
    });
  }

  /** Ends the server and keeps its data for `start`. An immediate stop is like a crash. */
  async function halt(mode = 'fast') {
    child.kill({ fast: 'SIGINT', immediate: 'SIGQUIT' }[mode]);
    await closed;
  }

  async function stop() {
    await halt();
    fs.rmSync(folder, { recursive: true, force: true });
  }

  await start();
  return { uri: `postgresql://tester@127.0.0.1:${port}/postgres`, start, halt, stop };
}

/** A server for the enclosing `describe`, and pools that end with each test. */
function usePostgres() {
  const pools = [];
  const database = {
    /** A pool with no `error` listener. It notes each query in `sent`, and its rows in `received`. */
    pool(options) {
      const [sent, received] = [[], []];
      class Noting extends Client {
        async query(text, values) {
          sent.push({ text, values });
          const result = await super.query(text, values);
          received.push(result.rows);
          await pool.beforeAnswer?.();
          return result;
        }
      }
      const pool = new Pool({ connectionString: database.uri, Client: Noting, ...options });
      pools.push(Object.assign(pool, { sent, received }));
      return pool;
    },
    /** A connection of the test's own, which it must end. */
    async session(connectionString = database.uri) {
      const client = new Client({ connectionString }).on('error', () => {});
      await client.connect();
      return client;
    },
    /** Resolves to the rows of one query. */
    async sql(text, values) {
      const client = await database.session();
      return (await client.query(text, values).finally(() => client.end())).rows;
    },
    count: async (from) => Number((await database.sql(`SELECT count(*) FROM ${from}`))[0].count),
  };
  beforeAll(async () => Object.assign(database, await startPostgres()));
  afterEach(() => Promise.all(pools.splice(0).map((pool) => pool.ending || pool.end())));
  afterAll(() => database.stop?.());
  return database;
}

module.exports = { usePostgres };
