// A failure gets the cause of its own connection, however many have followed when it is read.
const { History } = require('../../dist/pool/tls/history');
const { block } = require('../support/block');
const { useAuthority } = require('../support/certificates');
const { useFixtures } = require('../support/fixtures');
const { failureOf, reasonOf } = require('../support/outcomes');
const { until } = require('../support/waiting');

const start = useFixtures();
const authority = useAuthority();
const options = { tls: { ca: authority.ca }, protocol: 'text' };

/** Ends `socket` and refuses new connections, while the event loop takes no failure. */
function leave(peer, socket, lastWords) {
  peer.sockets.clear();
  peer.stop();
  socket.write(lastWords, () => (socket.destroy(), block(300)));
}

test('a failed handshake is named, though later connections are refused', async () => {
  const peer = await start.listener((socket) =>
    socket.once('data', () => leave(peer, socket, 'ERROR in plain text\r\n')),
  );
  const mc = start.client(peer, options);
  expect((await failureOf(mc.get('k'), 'TLS_FAILURE')).message).toMatch(/plain text/);
  await until(async () => /refused the connection/.test((await reasonOf(mc.get('k'))).message));
});

test('a write that lost its connection is not said to have been refused one', async () => {
  const peer = await start.listener((socket) => {
    let heard = '';
    socket.on('data', (bytes) => {
      heard += bytes;
      if (/^delete .*\r\n$/.test(heard)) socket.write('NOT_FOUND\r\n');
      else if (/other\r\n$/.test(heard)) leave(peer, socket, 'S');
    });
  }, authority.issue());
  const mc = start.client(peer, options);
  const [write, read] = await Promise.all([mc.add('k', 1), mc.get('other')].map(reasonOf));
  expect(write.message).toMatch(/closed the connection/);
  expect(read.message).toMatch(/refused the connection/);
});

describe("a server's history", () => {
  const causeOf = (explanation) => ({ code: 'TLS_FAILURE', explanation });
  const told = (history, at, code = 'CONNECTION_FAILURE') => history.explain(code, at)?.explanation;

  test('keeps the first cause through any number of like failures', () => {
    const history = new History();
    history.note(10, { stage: 'handshake', cause: causeOf('first') });
    for (let at = 20; at <= 10_000; at += 10) history.note(at, { cause: causeOf('again') });
    const dialled = [9, 10, 11, 9999, 10_001];
    const causes = [
      'first',
      'first',
      'again',
      'again',
      expect.stringMatching(/took no connection/),
    ];
    expect(dialled.map((at) => told(history, at))).toEqual(causes);
  });

  test('is bounded, and gives no cause for a connection that it has forgotten', () => {
    const history = new History();
    for (let at = 1; at <= 1000; at++) history.note(at, { cause: causeOf(`cause ${at}`) });
    expect([1, 990].map((at) => told(history, at))).toEqual([undefined, 'cause 990']);
  });

  test('leaves their codes to the writes that may still land', () => {
    const history = new History();
    history.note(10, { stage: 'secure', cause: causeOf('an alert') });
    const codes = ['TIMEOUT', 'WRITE_FAILURE', 'CONNECTION_FAILURE'];
    expect(codes.map((code) => told(history, 9, code))).toEqual([undefined, undefined, 'an alert']);
  });

  test("blames the relay's end for the open connection and those that wait, until it is back", () => {
    const history = new History();
    history.note(10, { stage: 'secure' });
    history.lose(causeOf('restart'));
    expect([told(history, 9), told(history, 11, 'TIMEOUT')]).toEqual(['restart', 'restart']);
    history.note(20, { stage: 'secure' });
    expect(told(history, 19)).toBeUndefined();
  });
});
