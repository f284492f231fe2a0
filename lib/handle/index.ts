export { Handle, type DumpCallback, type ExecuteCallback, type HandleCallbacks } from './handle';
export { libmemcachedVersion, strerror } from './library';
export type {
  Behavior,
  BehaviorInput,
  BehaviorValue,
  HashAlgorithm,
  ServerDistribution,
} from './names';
export type * from './types';
