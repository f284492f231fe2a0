const { runNode } = require('../support/child');

// One run for both files, since the compiler spends most of its time on the frameworks' types.
test("the adapters and StampedeCache satisfy their frameworks' and their users' types", async () => {
  const strict = '--strict --exactOptionalPropertyTypes --skipLibCheck --types node';
  const options =
    `--ignoreConfig --noEmit ${strict} --module node16 --target esnext --lib esnext`.split(' ');
  const files = ['test/adapters/types.mts', 'test/stampede/types.mts'];
  const { code, stdout } = await runNode(
    [require.resolve('typescript/bin/tsc'), ...options, ...files],
    // A preloaded sanitizer would only slow the compiler.
    { env: { LD_PRELOAD: '' }, timeoutMs: 170_000 },
  );
  expect({ code, stdout }).toEqual({ code: 0, stdout: '' });
}, 180_000);
