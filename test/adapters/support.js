const { createHash } = require('node:crypto');
const { ask } = require('../support/witness');

const DAY_MS = 86_400_000;

/** Keys that memcached would refuse or that a careless mapping would merge. */
const AWKWARD_KEYS = [
  '',
  ' ',
  'a b',
  'a_b',
  'a%20b',
  'a\r\nflush_all\r\n',
  '\0',
  '\u00e9',
  'e\u0301',
  '鍵🔑',
  '\ud800',
  '\udc00',
  '\ufffd',
  '\\ud800',
  '","',
  '__proto__',
  'k'.repeat(100_000),
  'k'.repeat(100_000) + '!',
];

/** The digest in key names, as docs/formats.md defines it. */
function digest(...parts) {
  return createHash('sha256').update(JSON.stringify(parts)).digest('base64url');
}

/** An item as the server holds it; `ttl` is -1 for no expiry. */
async function peek(server, key) {
  const match = /^VA \d+ f(\d+) t(-?\d+)\r\n(.*)\r\n$/s.exec(await ask(server, `mg ${key} v f t`));
  return match ? { flags: Number(match[1]), ttl: Number(match[2]), text: match[3] } : undefined;
}

/** Stores an item past the client. */
async function plant(server, key, flags, text) {
  const reply = await ask(server, `set ${key} ${flags} 0 ${Buffer.byteLength(text)}\r\n${text}`);
  expect(reply).toBe('STORED\r\n');
}

/** Stops `Date.now` until the test ends. The server's clock runs on. */
function stopClock() {
  const clock = { now: Date.now() };
  jest.spyOn(Date, 'now').mockImplementation(() => clock.now);
  return clock;
}

/** Matches a server's `ttl` that is `seconds` or a little more, or less by a slow test's delay. */
function aboutSeconds(seconds) {
  return { asymmetricMatch: (ttl) => ttl > seconds - 20 && ttl <= seconds + 4 };
}

/** Client options under which an adapter that used the client's codec or hooks would fail. */
function hostileOptions() {
  const refuse = () => {
    throw new Error('The adapter used the codec or a hook of its client');
  };
  return {
    codec: { encode: refuse, decode: refuse },
    readThrough: refuse,
    onDelete: jest.fn(),
  };
}

/** Express's error handler: answers 503 with the error's name. */
function reportError(error, request, response, next) {
  if (response.headersSent) next(error);
  else response.status(503).send(error.name);
}

module.exports = {
  AWKWARD_KEYS,
  DAY_MS,
  aboutSeconds,
  digest,
  hostileOptions,
  peek,
  plant,
  reportError,
  stopClock,
};
