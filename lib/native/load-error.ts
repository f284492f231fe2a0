import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf } from '../support/errors';
import { isBefore, OLDEST } from './versions';

/** How glibc, musl and macOS report a shared library that they cannot find. */
const MISSING_LIBRARY = [
  /(lib[\w+-]+\.so[\d.]*): cannot open shared object file/,
  /Error loading shared library (lib[\w+-]+\.so[\d.]*): No such file/,
  /Library not loaded: \S*?(lib[\w+.-]+\.dylib)/,
];

/** How glibc reports one that is there, and is not the one that was linked to. */
const OTHER_VERSION = /(lib[\w+-]+\.so[\d.]*): version \S+ not found/;

/** The packages of the libraries that an addon takes from the system, for apt-get, dnf and apk. */
const SYSTEM_LIBRARIES: Record<string, [string, string, string] | undefined> = {
  libsasl2: ['libsasl2-2 libssl3', 'cyrus-sasl-lib', 'libsasl'],
  libcrypto: ['libssl3', 'openssl-libs', 'libcrypto3'],
};

/** By the code of Node's error, where its own flags are the cause. */
const FORBIDDEN: Record<string, string | undefined> = {
  ERR_DLOPEN_DISABLED:
    'Node was told to load no addons. Under --permission add --allow-addons, or drop --no-addons',
  ERR_ACCESS_DENIED: "Node may not read its addon. Add the package's folder to --allow-fs-read",
};

const root = (): string => join(__dirname, '..', '..');

const missingLibrary = (failure: unknown): string | undefined =>
  MISSING_LIBRARY.map((pattern) => pattern.exec(messageOf(failure))?.[1]).find(Boolean);

/** The file name of the shared library that kept an addon from loading, if one did. */
export function unfitLibrary(failure: unknown): string | undefined {
  return missingLibrary(failure) ?? OTHER_VERSION.exec(messageOf(failure))?.[1];
}

function rebuildCommand(): string {
  if (existsSync(join(root(), 'lib', 'native'))) return '  rm -rf build && npm run build';
  // `npm rebuild` does nothing where install scripts are off, which is the usual cause.
  return `  node "${join(root(), 'deps', 'install.js')}"`;
}

/** A bundler moves this code out of its own file, and leaves the addon's libraries behind. */
const isBundled = (): boolean =>
  typeof __dirname === 'undefined' || !existsSync(join(root(), 'dist', 'native', 'load-error.js'));

function explain(failure: unknown): string {
  // First, since the other causes look at files, which may be forbidden too.
  const forbidden = FORBIDDEN[(failure as NodeJS.ErrnoException | undefined)?.code ?? ''];
  if (forbidden) return forbidden;
  if (isBundled()) {
    return (
      'it was bundled, and an addon cannot be. Leave it in node_modules:\n' +
      '  esbuild: --external:memcached-native\n' +
      "  Next.js: serverExternalPackages: ['memcached-native']"
    );
  }
  const platform = `${process.platform}-${process.arch}`;
  if (failure === undefined) {
    return (
      `its addon is not built, and no prebuild for ${platform} came with it. ` +
      `Build it with:\n${rebuildCommand()}`
    );
  }
  const library = missingLibrary(failure);
  if (library === undefined) {
    return (
      `its addon does not fit this ${platform} system (${messageOf(failure)}). ` +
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

/** Throws if the libmemcached that was loaded does not fit. Every 1.x has the same file name. */
export function checkVersion(found: string, builtFor: string): void {
  const isTooOld = isBefore(found, OLDEST);
  // Its private record of a server changed in 1.1.
  if (!isTooOld && isBefore(found, '1.1') === isBefore(builtFor, '1.1')) return;
  const wanted = isTooOld
    ? `it needs libmemcached ${OLDEST} or later`
    : `its addon was built for libmemcached ${builtFor}`;
  throw new Error(
    `memcached-native cannot load: ${wanted}, and found ${found}. ` +
      `Take that one out of LD_LIBRARY_PATH, or compile the addon again with:\n${rebuildCommand()}`,
  );
}
