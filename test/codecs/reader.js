// The child process of limits.test.js: it decodes each item that it is sent, and says how that went.
const codecs = require('memcached-native');

process.on('message', ({ codec, flags, parts }) => {
  const text = parts.map(([part, repeats = 1]) => part.repeat(repeats)).join('');
  try {
    const value = codecs[codec]().decode(Buffer.from(text, 'latin1'), flags);
    process.send(`read ${value.length}`);
  } catch (error) {
    process.send(`${error.code}: ${error.message}`);
  }
});
