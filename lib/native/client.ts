export type ClientBinding = object;
