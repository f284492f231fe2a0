// In each scenario libmemcached alone would have the server run a key or a value as a command.
const { useServers } = require('../support/servers');
const { isolated, plain, read, useHandles } = require('./support');

const servers = useServers();
const sockets = useServers(1, { unix: true });
const open = useHandles();
const command = 'delete victim';

/** Runs a scenario, and checks that the command in its data did not run. */
async function attempt(main, targets = servers) {
  const witness = open(targets);
  witness.set('victim', 'alive');
  const outcome = await isolated(main, { servers: targets.map(plain), command });
  expect(read(witness, 'victim')).toBe('alive');
  return outcome;
}

test('no text command takes a key with a space or a control character', async () => {
  const codes = await attempt(({ Handle, configure }, { servers, command }) => {
    const h = new Handle(configure(servers));
    const keys = [`k\r\n${command}\r\n`, `k\n${command}\n`, 'x victim', 'a\tb', 'a\0b', 'a\x7fb'];
    const calls = [
      ['get'],
      ['delete'],
      ['touch'],
      ['exist'],
      ['increment'],
      ['decrement'],
      ['cas', command, 0, 0, 1n],
      ...['set', 'add', 'replace', 'append', 'prepend'].map((verb) => [verb, command]),
    ];
    const outcomes = keys.flatMap((key) => [
      h.mget(['good', key]),
      ...calls.flatMap(([verb, ...rest]) => [
        h[verb](key, ...rest),
        h[`${verb}ByKey`]('g', key, ...rest),
      ]),
    ]);
    return [...new Set(outcomes.map((outcome) => outcome.rc ?? outcome))];
  });
  expect(codes).toEqual(['BAD_KEY_PROVIDED']);
});

test('a key is at most 250 bytes with its namespace, in both protocols', async () => {
  const codes = await attempt(({ Handle, configure }, { servers, command }) =>
    ['', '--BINARY-PROTOCOL'].map((option) => {
      const h = new Handle(configure(servers, option, '--NAMESPACE="app:"'));
      const [longest, over] = ['k'.repeat(246), 'k'.repeat(247)];
      return [
        h.set(longest, command),
        h.set(over, command),
        h.exist(over),
        h.get(over).rc,
        h.mget([longest, over]),
      ];
    }),
  );
  expect(codes).toEqual(Array(2).fill(['SUCCESS', ...Array(4).fill('BAD_KEY_PROVIDED')]));
});

test('a namespace that only binary allows blocks keys after a switch to text', async () => {
  const codes = await attempt(({ Handle, configure }, { servers, command }) => {
    const h = new Handle(configure(servers, '--BINARY-PROTOCOL'));
    return [
      h.callbackSet('NAMESPACE', `k\r\n${command}\r\n`),
      h.set('k', 'v'),
      h.behaviorSet('BINARY_PROTOCOL', 0),
      h.get('k').rc,
    ];
  });
  expect(codes).toEqual(['SUCCESS', 'SUCCESS', 'SUCCESS', 'BAD_KEY_PROVIDED']);
});

test('a cas token of 0 is refused in text, and replaces in binary as in C', async () => {
  const codes = await attempt(({ Handle, configure }, { servers, command }) =>
    ['', '--NOREPLY', '--BINARY-PROTOCOL'].map((option) => {
      const h = new Handle(configure(servers, option));
      return [h.set('k', 'v'), h.cas('k', command, 0, 0, 0n), h.set('k', 'v')][1];
    }),
  );
  expect(codes).toEqual(['INVALID_ARGUMENTS', 'INVALID_ARGUMENTS', 'SUCCESS']);
});

test('the arguments of stats are one line', async () => {
  const codes = await attempt(({ Handle, configure }, { servers, command }) => {
    const h = new Handle(configure(servers));
    return [h.stat(`\r\n${command}`).rc, h.statExecute(`\r\n${command}`, () => {})];
  });
  expect(codes).toEqual(['INVALID_ARGUMENTS', 'INVALID_ARGUMENTS']);
});

test('a value too long for the server to count is not sent', async () => {
  const code = await attempt(({ Handle, configure }, { servers, command }) => {
    // Its pages are never touched, so it takes no memory.
    const value = Buffer.alloc(2 ** 31);
    value.write(`${command}\r\n`);
    return new Handle(configure(servers)).set('k', value);
  });
  expect(code).toBe('E2BIG');
});

test('no datagram is written to a Unix socket', async () => {
  const code = await attempt(
    ({ Handle, configure }, { servers, command }) =>
      new Handle(configure(servers, '--USE-UDP')).set('k', command),
    sockets,
  );
  expect(code).toBe('INVALID_HOST_PROTOCOL');
});

test('VERIFY_KEY also refuses what is not ASCII, for exist too', () => {
  const h = open(servers);
  expect(h.set('clé', 'v')).toBe('SUCCESS');
  h.behaviorSet('VERIFY_KEY', 1);
  expect([h.get('clé').rc, h.exist('clé')]).toEqual(['BAD_KEY_PROVIDED', 'BAD_KEY_PROVIDED']);
});
