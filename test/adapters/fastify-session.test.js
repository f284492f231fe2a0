const { inChild } = require('../support/child');
const { useServers } = require('../support/servers');

const servers = useServers();

test('the session store serves @fastify/session where express-session is not installed', async () => {
  async function main(address) {
    const Module = require('node:module');
    const resolve = Module._resolveFilename;
    Module._resolveFilename = (name, ...rest) =>
      resolve.call(Module, name === 'express-session' ? 'express-session-absent' : name, ...rest);
    const { Memcached } = require('memcached-native');
    const { MemcachedSessionStore } = require('memcached-native/express-session');
    const mc = new Memcached({ servers: address, timeoutMs: 20_000 });
    const app = require('fastify')();
    app.register(require('@fastify/cookie'));
    app.register(require('@fastify/session'), {
      store: new MemcachedSessionStore(mc),
      secret: 's'.repeat(32),
      cookie: { secure: false, maxAge: 60_000 },
    });
    app.get('/visit', async ({ session }) => (session.visits = (session.visits ?? 0) + 1));
    for (const call of ['reload', 'regenerate', 'destroy']) {
      app.get(`/${call}`, ({ session }) => session[call]().then(() => call));
    }
    const seen = [];
    let cookie;
    async function visit(...urls) {
      for (const url of urls) {
        const { body, headers, statusCode } = await app.inject({ url, headers: { cookie } });
        cookie ||= headers['set-cookie'].split(';')[0];
        seen.push(statusCode === 200 ? body : statusCode);
      }
    }
    for (const ending of ['/destroy', '/regenerate']) {
      cookie = '';
      await visit('/visit', '/reload', '/visit', ending, '/visit');
    }
    await mc.close();
    await visit('/visit');
    return {
      seen,
      loaded: Object.keys(require.cache).some((f) => f.includes('/express-session/')),
    };
  }
  const until = (ending) => ['1', 'reload', '2', ending, '1'];
  expect(await inChild(main, servers[0].address)).toEqual({
    seen: [...until('destroy'), ...until('regenerate'), 500],
    loaded: false,
  });
});
