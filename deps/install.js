// The package's install script: compiles the addon unless one that loads is already there.
const fs = require('node:fs');
const path = require('node:path');
const { compileAddon } = require('./addon');
const { SetupError, root, run, script } = require('./project');

/**
 * Only loading shows that an addon fits, and one that does not may crash, hence the child.
 * @returns {string} why it does not load, or nothing if it does
 */
function loadFailure() {
  const program = `try { require('./dist/native') } catch (error) { console.log(error.message) }`;
  try {
    return run(process.execPath, ['-e', program]).trim();
  } catch (error) {
    return error.message;
  }
}

script(() => {
  // In a checkout, `prepare` follows and builds everything.
  if (fs.existsSync(path.join(root, 'lib'))) return;
  if (process.env.npm_config_build_from_source !== 'true') {
    const failure = loadFailure();
    if (!failure) return;
    console.error(`${failure}\nCompiling it now.`);
  }
  // What is there may come from another machine, with dates that would satisfy make.
  fs.rmSync(path.join(root, 'build'), { recursive: true, force: true });
  compileAddon();
  const failure = loadFailure();
  if (failure) throw new SetupError(failure);
});
