import type { ClientBinding } from './client';
import type { HandleBinding } from './handle';
import { loadError } from './load-error';

/* eslint-disable @typescript-eslint/no-require-imports -- an addon can only be required */

// Bundlers trace only literal paths, and accept an absent file only directly inside a `try`.
function load(): unknown {
  const failures: unknown[] = [];
  try {
    return require('../../build/Release/memcached_native.node');
  } catch (error) {
    failures.push(error);
  }
  try {
    switch (`${process.platform}-${process.arch}`) {
      case 'linux-x64':
        return require('../../prebuilds/linux-x64/memcached_native.node');
      case 'linux-arm64':
        return require('../../prebuilds/linux-arm64/memcached_native.node');
    }
  } catch (error) {
    failures.push(error);
  }
  throw loadError(failures);
}

/** The addon. It deals in numbers, strings and bytes; errors and promises are made in `lib/`. */
export const native = load() as ClientBinding & HandleBinding;
