const { setTimeout: delay } = require('node:timers/promises');
const { until } = require('../../support/waiting');
const { atOnce } = require('./calls');

/** What every `Lock` must do. `getLock()` gives the lock under test. */
function behavesAsLock(getLock) {
  test('grants a name to one of many, and again after its release', async () => {
    const lock = getLock();
    const name = `any string\n${'x'.repeat(300)}`;
    const leases = (await atOnce(20, () => lock.acquire(name, 60_000))).filter(Boolean);
    expect(leases).toHaveLength(1);
    expect(await lock.acquire('another', 60_000)).toBeDefined();
    await leases[0].release();
    expect(await leases[0].renew(60_000)).toBe(false);
    expect(await lock.acquire(name, 60_000)).toBeDefined();
  });

  test("lets a lease lapse unless renewed, and keeps its holder off the successor's", async () => {
    const lock = getLock();
    const renewed = await lock.acquire('renewed', 1000);
    expect(await renewed.renew(60_000)).toBe(true);
    const shortened = await lock.acquire('lapsing', 60_000);
    await shortened.renew(1000);
    await until(() => lock.acquire('lapsing', 60_000));
    expect(await shortened.renew(1)).toBe(false);
    await shortened.release();
    await delay(5);
    expect(await lock.acquire('lapsing', 60_000)).toBeUndefined();
    expect(await lock.acquire('renewed', 60_000)).toBeUndefined();
  });
}

module.exports = { behavesAsLock };
