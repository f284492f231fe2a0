// An earlier release of this package, built from the git history, for tests of a mixed fleet.
const fs = require('node:fs');
const path = require('node:path');
const { attempt, fetched, root, run } = require('../../../deps/project');

const LAST_RELEASE = '9954401';

/** The folder of the built release, to `require`. The first call takes minutes, and later ones none. */
function buildRelease(commit = LAST_RELEASE) {
  return fetched(path.join('releases', `${commit}-${process.versions.modules}`), (draft) => {
    if (attempt('git', ['cat-file', '-e', `${commit}^{commit}`]) === undefined) {
      throw new Error(`Commit ${commit} is not in this clone; run \`git fetch --unshallow\``);
    }
    const archive = path.join(draft, 'source.tar');
    run('git', ['archive', '--output', archive, commit]);
    run('tar', ['-xf', archive], { cwd: draft });
    fs.rmSync(archive);
    const borrowed = ['node_modules', '.deps'];
    for (const name of borrowed) fs.symlinkSync(path.join(root, name), path.join(draft, name));
    run(process.execPath, ['deps/build.js'], { cwd: draft });
    // A link to a folder above would send whatever walks the project round in circles.
    for (const name of borrowed) fs.unlinkSync(path.join(draft, name));
  });
}

module.exports = { buildRelease };
