// What the core tests' child processes must not inherit.

// The tests use only servers that they start.
delete process.env.MEMCACHED_SERVERS;
// Node.js parses this file as it starts, which can quadruple the cost of each of hundreds of
// children. These tests download nothing, and trust only the certificates that they make.
delete process.env.NODE_EXTRA_CA_CERTS;
