const { rawCodec } = require('memcached-native');
const { times } = require('../support/lists');
const { inEveryMode } = require('../support/setups');
const { turn } = require('../support/waiting');

inEveryMode((t) => {
  test('calls on one key take effect in the order made, though none is awaited', async () => {
    const { mc } = t;
    const steps = times(20, () => [
      [mc.get('k'), undefined],
      [mc.set('k', '1'), undefined],
      [mc.add('k', 'x'), false],
      [mc.append('k', '0'), true],
      [mc.get('k'), '10'],
      [mc.increment('k', 5), 15],
      [mc.replace('k', 'b'), true],
      [mc.prepend('k', 'a'), true],
      [mc.get('k'), 'ab'],
      [mc.delete('k'), true],
      [mc.exists('k'), false],
      [mc.add('k', 'c'), true],
      [mc.touch('k', new Date(0)), true],
    ]).flat();
    expect(await Promise.all(steps.map(([call]) => call))).toEqual(steps.map(([, due]) => due));
  });

  test('each read sees the write before it and not the one after, across batches', async () => {
    const calls = [];
    for (let i = 0; i < 1000; i++) {
      calls.push(t.mc.set(`k${i % 5}`, i), t.mc.get(`k${i % 5}`));
      if (i % 37 === 0) await turn();
    }
    const reads = (await Promise.all(calls)).filter((_, index) => index % 2);
    expect(reads).toEqual(times(1000, (i) => i));
  });

  test('a small write does not overtake a large one', async () => {
    const large = Buffer.alloc(900_000);
    for (let i = 0; i < 3; i++) {
      const first = t.mc.set('k', large);
      await turn();
      await Promise.all([first, t.mc.set('k', i)]);
      expect(await t.mc.get('k')).toBe(i);
    }
  });

  test('order holds across views that name one item differently', async () => {
    const spellings = [
      [t.mc.byKey('k'), 'a:b:k'],
      [t.mc.withNamespace('a:').byKey('k'), 'b:k'],
      [t.mc.withNamespace('a:b:'), 'k'],
      [t.mc.withNamespace('a:').withNamespace('b:').withCodec(rawCodec()).withoutHooks(), 'k'],
    ];
    const calls = [t.mc.withNamespace('a:b:').set('k', '')];
    for (let i = 0; i < 200; i++) {
      const [view, key] = spellings[i % spellings.length];
      calls.push(view.append(key, `${i},`));
      if (i % 23 === 0) await turn();
    }
    await Promise.all(calls);
    expect((await t.item('a:b:k')).text).toBe(times(200, (i) => `${i},`).join(''));
  });

  test('calls on many keys keep their place among single calls', async () => {
    const keys = times(300, (i) => `k${i}`);
    const all = (value) => new Map(keys.map((key) => [key, value]));
    const results = await Promise.all([
      t.mc.setMany(all('first')),
      t.mc.get('k299'),
      t.mc.set('k0', 'single'),
      t.mc.getMany(keys),
      t.mc.deleteMany(keys),
      t.mc.add('k299', 'added'),
      t.mc.getMany(keys),
      t.mc.setMany(all('last')),
      t.mc.getMany(keys),
    ]);
    expect(results).toEqual([
      undefined,
      'first',
      undefined,
      all('first').set('k0', 'single'),
      300,
      true,
      new Map([['k299', 'added']]),
      undefined,
      all('last'),
    ]);
  });

  test('flush removes what was written before it and nothing written after', async () => {
    const before = times(100, (i) => `before${i}`);
    const after = times(100, (i) => `after${i}`);
    const write = (key, i) => (i % 2 ? t.mc.set(key, 1) : t.mc.add(key, 1));
    for (let round = 0; round < 3; round++) {
      const [, early, , , late] = await Promise.all([
        Promise.all(before.map(write)),
        t.mc.getMany(before),
        t.mc.flush(),
        Promise.all(after.map(write)),
        t.mc.getMany([...before, ...after]),
      ]);
      expect(early.size).toBe(before.length);
      expect(new Set(late.keys())).toEqual(new Set(after));
    }
  });

  test('order holds for calls that queue behind a busy server', async () => {
    const calls = [];
    await t.whileFrozen(async () => {
      for (let i = 0; i < 30; i++) {
        const key = `k${i % 3}`;
        calls.push(t.mc.set(key, i), t.mc.increment(key, 100), t.mc.get(key));
        await turn();
      }
    });
    expect(await Promise.all(calls)).toEqual(
      times(30, (i) => [undefined, i + 100, i + 100]).flat(),
    );
  });
});
