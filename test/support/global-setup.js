const { memcached, saslpasswd } = require('./programs');

/** Fetches the test servers once, before any test's clock runs. */
module.exports = () => {
  memcached();
  // The addon reads the process's real environment, of which a test sees only a copy.
  const { SASL_PATH } = saslpasswd().env;
  if (SASL_PATH) process.env.SASL_PATH = SASL_PATH;
};
