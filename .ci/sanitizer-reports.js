// Prints the findings in a folder of sanitizer reports, and fails if there are any.
const fs = require('node:fs');
const path = require('node:path');
const { attempt } = require('../deps/project');

const ERROR = /ERROR: (?!LeakSanitizer)\w+Sanitizer|runtime error:|CHECK failed/;
const OUR_FRAME = /\((\S*(?:memcached_native\.node|lib(?:memcached|hashkit)\.so\S*))\+(0x\w+)\)/;

/** @param {string} report @returns {string[]} its error, or its leaks of the addon's memory */
function findings(report) {
  if (ERROR.test(report)) return [report];
  // Frame 0 is the allocator, and frame 1 its caller; libstdc++ allocates on the addon's behalf.
  const allocatedBy = (leak) =>
    leak
      .split('\n')
      .slice(2)
      .find((line) => !/libstdc\+\+/.test(line));
  return report
    .split('\n\n')
    .filter((leak) => /^Direct leak/.test(leak) && OUR_FRAME.test(allocatedBy(leak) ?? ''));
}

/** Naming frames as each process exits would take seconds each time. @param {string} line */
function named(line) {
  const [, file, offset] = OUR_FRAME.exec(line) ?? [];
  const name = file && attempt('addr2line', ['-Cfpe', file, offset]);
  return name ? `${line.slice(0, line.indexOf('('))}${name.trim()}` : line;
}

const folder = process.argv[2];
const found = fs
  .readdirSync(folder)
  .flatMap((file) => findings(fs.readFileSync(path.join(folder, file), 'utf8')));
for (const finding of found.slice(0, 10)) console.log(finding.split('\n').map(named).join('\n'));
console.log(`Sanitizer findings: ${found.length}`);
if (found.length > 0) process.exitCode = 1;
