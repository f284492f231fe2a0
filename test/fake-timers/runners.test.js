const path = require('node:path');
const { inChild, runNode } = require('../support/child');
const { useServers } = require('../support/servers');

const servers = useServers();
const inputFor = (runner, when) => ({
  runner,
  when,
  namespace: `${runner}-${when}:`,
  address: servers[0].address,
  deadAddress: path.join('/nonexistent', 'memcached.sock'),
});

describe.each(['before', 'after'])('with fake timers on %s the package loads', (when) => {
  afterEach(() => jest.useRealTimers());

  test('everything works under jest', async () => {
    jest.resetModules();
    if (when === 'after') require('memcached-native');
    jest.useFakeTimers({ now: new Date('2020-01-01') });
    const { play } = require('./scenario');
    expect(await play(inputFor('jest', when), jest.advanceTimersByTime)).toBe('played');
  });

  test.each(['sinon', 'node:test'])('everything works under %s, and exits', async (runner) => {
    async function main(input) {
      if (input.when === 'after') require('memcached-native');
      const fakes = input.runner === 'sinon' ? undefined : require('node:test').mock.timers;
      const clock = fakes ?? require('sinon').useFakeTimers();
      fakes?.enable();
      const played = await require('./test/fake-timers/scenario').play(input, (ms) =>
        clock.tick(ms),
      );
      if (fakes) fakes.reset();
      else clock.restore();
      // Timers taken while the fakes were on must still work without them.
      const later = new (require('memcached-native').Memcached)(input.address);
      return [played, await later.get('').catch((error) => error.code)];
    }
    expect(await inChild(main, inputFor(runner, when))).toEqual(['played', 'BAD_KEY_PROVIDED']);
  });

  test('everything works under vitest', async () => {
    const vitest = path.join(path.dirname(require.resolve('vitest/package.json')), 'vitest.mjs');
    const env = { SCENARIO: JSON.stringify(inputFor('vitest', when)) };
    const args = ['run', '--no-cache', '--dir', __dirname, 'under-vitest'];
    const { code, stdout, stderr } = await runNode([vitest, ...args], { env });
    expect({ code, output: stdout + stderr }).toEqual({
      code: 0,
      output: expect.stringContaining('1 passed'),
    });
  });
});

test('a timer taken under fakes can be cleared, unreferenced and refreshed', async () => {
  async function main() {
    const clock = require('sinon').useFakeTimers();
    const { clearTimeout, delay, monotonicMs, setTimeout } = require('./dist/support/timers');
    const fired = [];
    clearTimeout(setTimeout(() => fired.push('cleared'), 1));
    setTimeout(() => fired.push('never'), 3e6).unref();
    const since = monotonicMs();
    await new Promise((resolve) => setTimeout(resolve, 30).unref().refresh().ref());
    await delay(1);
    clock.restore();
    return [fired, monotonicMs() - since > 25];
  }
  expect(await inChild(main)).toEqual([[], true]);
});
