#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Exit, help, parseCommandLine } from './command-line';
import { complain, print } from './output';

function packageVersion(): string {
  const manifest = readFileSync(join(__dirname, '..', '..', 'package.json'), 'utf8');
  return (JSON.parse(manifest) as { version: string }).version;
}

async function main(argv: string[]): Promise<Exit> {
  const request = parseCommandLine(argv);
  if (typeof request === 'string') {
    print(request === 'help' ? help() : [packageVersion()]);
    return Exit.ok;
  }
  // Loaded late, so that an addon that does not load is a failure like any other, not a miss.
  const { run } = await import('./run.js');
  return run(request);
}

process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  // A reader such as `head` has seen enough.
  if (error.code === 'EPIPE') return;
  complain(error);
  process.exit(Exit.failure);
});
// Nobody is left to tell.
process.stderr.on('error', () => undefined);

main(process.argv.slice(2)).then(
  (status) => (process.exitCode = status),
  (error) => {
    complain(error);
    process.exitCode = Exit.failure;
  },
);
