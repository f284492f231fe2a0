/** Everything that an async iterable yields. */
async function all(iterable) {
  const found = [];
  for await (const each of iterable) found.push(each);
  return found;
}

/** The keys of a scan, sorted. */
const keysOf = async (view, options) =>
  (await all(view.scan(options))).map(({ key }) => key).sort();

/** So long that 30,000 of them overflow both a socket's buffer and a scan's memory. */
const longKey = (n) => `${n}`.padEnd(240, 'k');

/**
 * Serves a connection as a faulty memcached: `answers` maps a request's first word to the text of
 * its reply, or to a function of the socket and the request.
 */
const pretend = (answers) => (socket) =>
  socket.setEncoding('latin1').on('data', (request) => {
    const answer = { stats: 'STAT pid 1\r\nEND\r\n', ...answers }[/^\w+/.exec(request)[0]];
    const reply = typeof answer === 'function' ? answer(socket, request) : (answer ?? 'ERROR\r\n');
    if (typeof reply === 'string') socket.write(reply);
  });

const dumpLine = (key, { exp = -1, la = 1, cas = 1 } = {}) =>
  `key=${key} exp=${exp} la=${la} cas=${cas} fetch=no cls=1 size=70\n`;

module.exports = { all, dumpLine, keysOf, longKey, pretend };
