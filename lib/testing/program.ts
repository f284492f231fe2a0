// Finds the memcached server on the system, or unpacks it.
import { join } from 'node:path';
import { MemcachedError, messageOf } from '../support/errors';

const NAME = 'memcached';
const PACKAGES = { debian: NAME, fedora: NAME, rhel: NAME, alpine: NAME, arch: NAME, macos: NAME };

/** How to run a program. */
export interface Program {
  command: string;
  env: NodeJS.ProcessEnv;
}

interface Apt {
  ignoreSystem: boolean;
  unpack(name: string, packages: object): { prefix: string; libraryFolders: string[] };
}

interface Project {
  which(name: string): string | undefined;
}

/** The system's memcached, or one unpacked from its packages. */
export function memcached(): Program {
  try {
    /* eslint-disable @typescript-eslint/no-require-imports, layout/import-direction
       -- deps/ lies below all of lib/: the build runs it before any TypeScript is compiled */
    const apt = require('../../deps/apt') as Apt;
    const project = require('../../deps/project') as Project;
    /* eslint-enable */
    const command = !apt.ignoreSystem && project.which(NAME);
    if (command) return { command, env: {} };
    const { prefix, libraryFolders } = apt.unpack(NAME, PACKAGES);
    const env = { LD_LIBRARY_PATH: libraryFolders.join(':') };
    return { command: join(prefix, 'bin', NAME), env };
  } catch (cause) {
    throw new MemcachedError('FAILURE', messageOf(cause), { cause });
  }
}
