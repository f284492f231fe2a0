const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');

/**
 * Compiles a C file for the enclosing tests. The result fills in `beforeAll`:
 * `env` preloads it into a child, and `folder` is for the tests' own files.
 */
function usePreload(source) {
  const preload = {};
  beforeAll(() => {
    preload.folder = fs.mkdtempSync(path.join(os.tmpdir(), 'preload-'));
    const library = path.join(preload.folder, 'library.so');
    execFileSync('cc', ['-shared', '-fPIC', '-o', library, source, '-ldl'], {
      env: { ...process.env, LD_PRELOAD: '' },
    });
    // After any sanitizer's runtime, which insists on coming first.
    preload.env = { LD_PRELOAD: `${process.env.LD_PRELOAD ?? ''} ${library}` };
  });
  afterAll(() => fs.rmSync(preload.folder, { recursive: true, force: true }));
  return preload;
}

module.exports = { usePreload };
