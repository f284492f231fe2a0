/** An array of `make(0)` to `make(count - 1)`. */
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** `count` keys that `view` places on `server`, which is an address or has one. */
function keysOn(view, server, count, prefix = 'key:') {
  const address = server.address ?? server;
  const keys = [];
  for (let index = 0; keys.length < count; index++) {
    if (index > 100_000) throw new Error(`Too few keys are placed on ${address}`);
    if (view.serverFor(prefix + index) === address) keys.push(prefix + index);
  }
  return keys;
}

module.exports = { keysOn, times };
