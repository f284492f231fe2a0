// Runs each script named, in turn, against MEMCACHED_SERVERS or else a private memcached.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { startServer } = require('memcached-native/testing');
const { SetupError, script } = require('../../deps/project');

script(async () => {
  const server = process.env.MEMCACHED_SERVERS ? undefined : await startServer();
  const env = { ...process.env, ...(server && { MEMCACHED_SERVERS: server.address }) };
  if (server) console.log(`Started a private memcached on ${server.address}`);
  let child;
  // A signal's default action would leave the script running without its server.
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => child?.kill(signal));
  try {
    for (const file of process.argv.slice(2)) {
      console.log(`\n${file}`);
      child = spawn(process.execPath, [file], { env, stdio: 'inherit' });
      const [code, signal] = await once(child, 'close');
      if (code !== 0) throw new SetupError(`${file} ended with ${signal ?? `code ${code}`}.`);
    }
  } finally {
    await server?.stop();
  }
});
