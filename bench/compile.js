// Builds the benchmark's C programs.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');

const folder = path.join(__dirname, '..', 'build');
const compiled = new Set();

/** @type {(source: string) => string} where `compile` puts that source's program */
const programOf = (source) => path.join(folder, `bench-${path.basename(source, '.c')}`);

/** @type {(source: string, flags?: string[]) => string} the program, built once in each run */
function compile(source, flags = []) {
  const program = programOf(source);
  if (compiled.has(source)) return program;
  fs.mkdirSync(folder, { recursive: true });
  execFileSync(process.env.CC ?? 'cc', ['-O2', source, '-o', program, ...flags]);
  compiled.add(source);
  return program;
}

module.exports = { compile, programOf };
