export type { Codec, EncodedValue } from './codec';
