const PROTOCOLS = ['auto', 'text', 'binary'];
/** For costly tests of the bytes on the wire, which are the same in 'auto' as in 'text'. */
const WIRE_PROTOCOLS = ['text', 'binary'];

/** The protocol that `MEMCACHED_TEST_PROTOCOL` gives to clients that name none, if it is set. */
const FORCED_PROTOCOL = process.env.MEMCACHED_TEST_PROTOCOL || undefined;
if (FORCED_PROTOCOL && !PROTOCOLS.includes(FORCED_PROTOCOL)) {
  throw new Error(`MEMCACHED_TEST_PROTOCOL must be one of ${PROTOCOLS.join(', ')}`);
}

/** The first argument of `new Memcached`, with `protocol` unless it names or implies one. */
function withProtocol(given, protocol) {
  if (given === undefined) return { protocol };
  const isServers = ['string', 'function'].includes(typeof given) || Array.isArray(given);
  if (isServers || given instanceof URL) return { servers: given, protocol };
  // A bad argument must reach the client as it is.
  if (Object.prototype.toString.call(given) !== '[object Object]') return given;
  if (given.protocol !== undefined || given.sasl || given.auth) return given;
  // A copy would lose getters and inherited options.
  return new Proxy(given, { get: (_, name) => (name === 'protocol' ? protocol : given[name]) });
}

/** The `Memcached` class, but with `protocol` as its default. */
function defaultingTo(protocol, Memcached) {
  return new Proxy(Memcached, {
    construct: (_, [given, ...rest], subclass) =>
      Reflect.construct(Memcached, [withProtocol(given, protocol), ...rest], subclass),
  });
}

module.exports = { FORCED_PROTOCOL, PROTOCOLS, WIRE_PROTOCOLS, defaultingTo };
