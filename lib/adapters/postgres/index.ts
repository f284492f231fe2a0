export { PostgresLock } from './lock';
export { PostgresStaleStore } from './stale-store';
export type { PostgresClient, PostgresOptions, PostgresPool } from './types';
