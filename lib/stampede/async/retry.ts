import { MemcachedError } from '../../support/errors';

/** More than one, since a server that restarts can drop the next connection too. */
const MAX_REPEATS = 4;

/**
 * Runs `step` again if it met a dead connection. After a quick restart, which is when a herd comes,
 * the client fails such a write, since it cannot know whether repeating it is safe. A server that is
 * really down fails each try at once.
 */
export async function retryOnDeadConnection<T>(
  step: (isRepeat: boolean) => Promise<T>,
): Promise<T> {
  for (let repeats = 0; ; repeats++) {
    try {
      return await step(repeats > 0);
    } catch (error) {
      const dead = error instanceof MemcachedError && error.code === 'CONNECTION_FAILURE';
      if (!dead || repeats === MAX_REPEATS) throw error;
    }
  }
}
