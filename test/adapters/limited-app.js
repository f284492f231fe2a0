// An application server behind a limiter, run as a child. It ends when its parent does.
const express = require('express');
const { rateLimit } = require('express-rate-limit');
const { Memcached } = require('memcached-native');
const { MemcachedRateLimitStore } = require('memcached-native/express-rate-limit');

const { servers, options } = JSON.parse(process.argv[2]);
const client = new Memcached({ servers, timeoutMs: 20_000, connectTimeoutMs: 20_000 });
const app = express();
const answer = (status) => (request, response) => response.status(status).json(request.rateLimit);
const store = new MemcachedRateLimitStore(client);
app.get('/', rateLimit({ ...options, store, handler: answer(429) }), answer(200));

const listener = app.listen(0, '127.0.0.1', () => process.send(listener.address().port));
process.once('disconnect', () => listener.close().closeAllConnections());
