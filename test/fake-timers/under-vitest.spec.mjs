// Run by runners.test.js.
import { createRequire } from 'node:module';
import { expect, test, vi } from 'vitest';

const require = createRequire(import.meta.url);
const input = JSON.parse(process.env.SCENARIO);

test('the scenario', async () => {
  if (input.when === 'after') require('memcached-native');
  vi.useFakeTimers();
  const played = await require('./scenario').play(input, vi.advanceTimersByTime);
  vi.useRealTimers();
  expect(played).toBe('played');
}, 90_000);
