// `dns+` for a name with IPv4 and IPv6 addresses. test/interop/dns.test.js has a real resolver.
const dns = require('node:dns');
const { Memcached } = require('memcached-native');
const { useFixtures } = require('../support/fixtures');
const { thrownBy } = require('../support/outcomes');
const { until } = require('../support/waiting');

const start = useFixtures();
const v4 = { address: '127.0.0.1', family: 4 };
const v6 = { address: '::1', family: 6 };

/** The warnings of a client that gets these answers, and then the last one three times more. */
async function warningsOf(answers, options) {
  const lookup = jest.spyOn(dns.promises, 'lookup').mockResolvedValue(answers.at(-1));
  for (const answer of answers) lookup.mockResolvedValueOnce(answer);
  const mc = start.client('dns+cache.invalid:7', { refreshMs: 1, ...options });
  const warnings = [];
  mc.on('warning', ({ message }) => warnings.push(message));
  await until(() => lookup.mock.calls.length > answers.length + 3);
  await mc.close();
  return warnings;
}

test.each([
  ['from the start', [[v4, v6]]],
  ['later', [[v4], [v4, v6]]],
])('a name that has both families %s gives one warning', async (_, answers) => {
  const advice = /cache\.invalid has IPv4 and IPv6 .* Set `family` to 4 or 6/;
  expect(await warningsOf(answers)).toEqual([expect.stringMatching(advice)]);
});

test.each([
  ['a name with one family', [v6], {}],
  ['family: 0', [v4, v6], { family: 0 }],
])('%s gives no warning', async (_, answer, options) => {
  expect(await warningsOf([answer], options)).toEqual([]);
});

test.each([
  ['dns+cache.invalid', 5, /family must be 4, 6, or 0 for both, but is 5/],
  ['dns+cache.invalid', null, /family must be 4, 6/],
  ['dns+cache.invalid', 'IPv4', /family must be a number/],
  ['cache.invalid', 4, /family must be left out unless `servers` is dns\+/],
  ['dnssrv+cache.invalid', 6, /family must be left out/],
])('%s with the family %j is refused', (servers, family, message) => {
  expect(thrownBy(() => new Memcached({ servers, family })).message).toMatch(message);
});
