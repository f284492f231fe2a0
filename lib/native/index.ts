import type { ClientBinding } from './client';
import type { HandleBinding } from './handle';

/** The addon. It deals in numbers, strings and bytes; errors and promises are made in `lib/`. */
// eslint-disable-next-line @typescript-eslint/no-require-imports
export const native = require('../../build/Release/memcached_native.node') as ClientBinding &
  HandleBinding;
