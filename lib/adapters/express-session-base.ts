import { EventEmitter } from 'node:events';
// The comment is in this form so that it reaches the declaration file: Fastify's users may lack the types.
// eslint-disable-next-line @typescript-eslint/ban-ts-comment
/** @ts-ignore */
import type { SessionData, Store } from 'express-session';

export type { SessionData };

function loadStore(): typeof Store {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- it is an optional peer
    return (require('express-session') as { Store: typeof Store }).Store;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'MODULE_NOT_FOUND') throw error;
    return EventEmitter as unknown as typeof Store;
  }
}

/** express-session calls the methods of its own `Store`. `@fastify/session` needs none of them. */
export const BaseStore: typeof Store = loadStore();
