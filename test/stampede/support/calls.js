// Loaders and herds.
const { times } = require('../../support/lists');

/** A mock loader that answers only when told to. `started` resolves at its first call. */
function heldLoader() {
  const loader = jest.fn(() => {
    loader.markStarted();
    return answer;
  });
  const answer = new Promise((resolve, reject) => Object.assign(loader, { resolve, reject }));
  loader.started = new Promise((resolve) => (loader.markStarted = resolve));
  return loader;
}

/** A loader for calls that must not load: its answer would show in the result. */
const unexpected = () => 'unexpected load';

const failing = (error = new Error('the service is down')) => jest.fn(() => Promise.reject(error));

/** `count` calls of `call`, made at once. */
const atOnce = (count, call) => Promise.all(times(count, call));

/** A view of `client` whose every command passes through `around(method, args, send)`. */
function intercepted(client, around) {
  return new Proxy(client, {
    get(target, name) {
      const member = target[name];
      if (typeof member !== 'function') return member;
      if (typeof name === 'symbol' || /^(with|byKey)/.test(name)) {
        return (...args) => intercepted(member.apply(target, args), around);
      }
      if (name === 'serverFor') return member.bind(target);
      return (...args) => around(name, args, () => member.apply(target, args), target);
    },
  });
}

module.exports = { atOnce, failing, heldLoader, intercepted, unexpected };
