// Four processes send 500 callers each at one cold key, first with plain cache-aside and then with
// StampedeCache, and count the calls that reach the service.
import { fork } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Memcached, StampedeCache } from 'memcached-native';

const PROCESSES = 4;
const CALLERS = 500;

/** Runs each herd that the parent asks for, and answers with its counts. */
function work() {
  const mc = new Memcached({ servers: process.env.MEMCACHED_SERVERS, namespace: 'herd:' });
  const cache = new StampedeCache(mc, { ttl: 60 });
  let loads = 0;

  async function slowService() {
    loads++;
    await delay(200);
    return 'report';
  }

  /** @type {Record<string, (key: string) => Promise<unknown>>} */
  const strategies = {
    async 'cache-aside'(key) {
      const cached = await mc.get(key);
      if (cached !== undefined) return cached;
      const value = await slowService();
      await mc.set(key, value, { ttl: 60 });
      return value;
    },
    StampedeCache: (key) => cache.getOrLoad(key, slowService),
  };

  process.on('message', async ({ strategy, key }) => {
    loads = 0;
    const values = await Promise.all(
      Array.from({ length: CALLERS }, () => strategies[strategy](key)),
    );
    process.send({ loads, served: values.filter((value) => value === 'report').length });
  });
  process.send('ready');
}

async function direct() {
  const workers = Array.from({ length: PROCESSES }, () =>
    fork(fileURLToPath(import.meta.url), ['worker']),
  );
  const replies = () => Promise.all(workers.map(async (w) => (await once(w, 'message'))[0]));
  await replies();
  console.log(`${PROCESSES} processes ask for one cold key at once:`);
  for (const strategy of ['cache-aside', 'StampedeCache']) {
    const key = randomUUID();
    for (const worker of workers) worker.send({ strategy, key });
    const counts = await replies();
    const [served, loads] = ['served', 'loads'].map((n) =>
      counts.reduce((sum, c) => sum + c[n], 0),
    );
    const label = `${strategy}:`.padEnd(15);
    console.log(`  ${label}${served} callers, ${loads} ${loads === 1 ? 'load' : 'loads'}`);
  }
  for (const worker of workers) worker.disconnect();
}

if (process.argv[2] === 'worker') work();
else await direct();
