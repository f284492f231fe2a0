import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf } from '../errors';

/** How glibc, musl and macOS report a shared library that they cannot find. */
const MISSING_LIBRARY = [
  /(lib[\w+-]+\.so[\d.]*): cannot open shared object file/,
  /Error loading shared library (lib[\w+-]+\.so[\d.]*): No such file/,
  /Library not loaded: \S*?(lib[\w+.-]+\.dylib)/,
];

/** The packages of the libraries that stay the system's, for apt-get, dnf and apk. */
const SYSTEM_LIBRARIES: Record<string, [string, string, string] | undefined> = {
  libsasl2: ['libsasl2-2 libssl3', 'cyrus-sasl-lib', 'libsasl'],
  libcrypto: ['libssl3', 'openssl-libs', 'libcrypto3'],
};

function rebuildCommand(): string {
  const root = join(__dirname, '..', '..');
  if (existsSync(join(root, 'lib', 'native'))) return '  rm -rf build && npm run build';
  // `npm rebuild` does nothing where install scripts are off, which is the usual cause.
  return `  node "${join(root, 'deps', 'install.js')}"`;
}

function explain(failure: unknown): string {
  const platform = `${process.platform}-${process.arch}`;
  if (failure === undefined) {
    return (
      `its addon is not built, and no prebuild for ${platform} came with it. ` +
      `Build it with:\n${rebuildCommand()}`
    );
  }
  const message = messageOf(failure);
  const library = MISSING_LIBRARY.map((pattern) => pattern.exec(message)?.[1]).find(Boolean);
  if (library === undefined) {
    return (
      `its addon does not fit this ${platform} system (${message}). ` +
      `Compile one that does with:\n${rebuildCommand()}`
    );
  }
  const problem = `its addon is built, but the shared library ${library} is missing.`;
  const packages = SYSTEM_LIBRARIES[library.replace(/\..*/, '')];
  if (!packages) return `${problem} Get it and link the addon to it with:\n${rebuildCommand()}`;
  const [apt, dnf, apk] = packages;
  return (
    `${problem} Install it with one of:\n  sudo apt-get install ${apt}\n` +
    `  sudo dnf install ${dnf}\n  sudo apk add ${apk}\n` +
    `Where the system has another version of it, compile the addon with:\n${rebuildCommand()}`
  );
}

/** Turns what each attempt to load the addon threw into one error with a cause and a remedy. */
export function loadError(failures: unknown[]): Error {
  // A file that is there and will not load says more than one that is absent.
  const cause = failures.find(
    (failure) => (failure as NodeJS.ErrnoException).code !== 'MODULE_NOT_FOUND',
  );
  return new Error(`memcached-native cannot load: ${explain(cause)}`, {
    cause: cause ?? failures[0],
  });
}
