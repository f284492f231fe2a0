// Runs before each file of core and thorough tests.
const diagnostics = require('node:diagnostics_channel');
const { FORCED_PROTOCOL, defaultingTo } = require('./protocols');

// The tests use only servers that they start, and so do their child processes.
delete process.env.MEMCACHED_SERVERS;
// Node.js parses this file as it starts, which can quadruple the cost of each of hundreds of
// children. These tests download nothing, and trust only the certificates that they make.
delete process.env.NODE_EXTRA_CA_CERTS;

// When Node 20 collects an earlier file's channel, it also forgets a newer one of the same name, and
// subscribers then hear nothing. Its modules outlive a file, so the channels are kept on one.
diagnostics[Symbol.for('kept channels')] ??= [
  diagnostics.tracingChannel('memcached-native:command'),
  diagnostics.tracingChannel('memcached-native:load'),
  diagnostics.channel('memcached-native:owed'),
  diagnostics.channel('memcached-native:near-hit'),
];

// It reaches the clients of the test's own thread, and not those of its children or workers.
if (FORCED_PROTOCOL) {
  jest.doMock('memcached-native', () => {
    const actual = jest.requireActual('memcached-native');
    return { ...actual, Memcached: defaultingTo(FORCED_PROTOCOL, actual.Memcached) };
  });
}
