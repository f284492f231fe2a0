export type HandleBinding = { libmemcachedVersion: string };
