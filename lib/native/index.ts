import type { ClientBinding } from './client';
import type { HandleBinding } from './handle';
import { checkVersion, loadError, unfitLibrary } from './load-error';

/* eslint-disable @typescript-eslint/no-require-imports -- an addon can only be required */

/** What binding/addon.cc exports. */
interface LibraryBinding {
  libmemcachedVersion: string;
  /** That of the headers which the addon was compiled with. */
  builtForVersion: string;
  hasSasl: boolean;
}

/** The addon of a prebuild, and those that load its copy of one system library. */
type Part = 'addon' | 'libsasl2' | 'libcrypto';

// The tools that collect a program's files for deployment follow only literal paths.
function requirePrebuilt(part: Part): unknown {
  // Bundlers accept an absent file only directly inside a `try`.
  // eslint-disable-next-line no-useless-catch
  try {
    switch (`${process.platform}-${process.arch} ${part}`) {
      case 'linux-x64 addon':
        return require('../../prebuilds/linux-x64/memcached_native.node');
      case 'linux-x64 libsasl2':
        return require('../../prebuilds/linux-x64/fallback/libsasl2.node');
      case 'linux-x64 libcrypto':
        return require('../../prebuilds/linux-x64/fallback/libcrypto.node');
      case 'linux-arm64 addon':
        return require('../../prebuilds/linux-arm64/memcached_native.node');
      case 'linux-arm64 libsasl2':
        return require('../../prebuilds/linux-arm64/fallback/libsasl2.node');
      case 'linux-arm64 libcrypto':
        return require('../../prebuilds/linux-arm64/fallback/libcrypto.node');
      default:
        return undefined;
    }
  } catch (error) {
    throw error;
  }
}

/** The system's libraries come first, for their security updates. `spare` are the copies left. */
function loadPrebuild(spare: Part[]): unknown {
  try {
    return requirePrebuilt('addon');
  } catch (error) {
    const library = spare.find((name) => unfitLibrary(error)?.startsWith(`${name}.`));
    if (!library) throw error;
    try {
      requirePrebuilt(library);
    } catch {
      throw error;
    }
    return loadPrebuild(spare.filter((name) => name !== library));
  }
}

function load(): unknown {
  const failures: unknown[] = [];
  try {
    return require('../../build/Release/memcached_native.node');
  } catch (error) {
    failures.push(error);
  }
  try {
    const addon = loadPrebuild(['libsasl2', 'libcrypto']);
    if (addon) return addon;
  } catch (error) {
    failures.push(error);
  }
  throw loadError(failures);
}

/** The addon. It deals in numbers, strings and bytes; errors and promises are made in `lib/`. */
export const native = load() as ClientBinding & HandleBinding & LibraryBinding;

checkVersion(native.libmemcachedVersion, native.builtForVersion);
