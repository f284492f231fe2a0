import type { NativeSettings } from '../native/client';
import type { Login } from './credentials';
import type { DiscoveredList, ParsedList } from './servers/parse';
import type { ServersFunction } from './servers/types';
import type { TlsSource } from './tls/options';

/** How much may wait at once. */
export interface Limits {
  maxPending: number;
  maxPendingBytes: number;
}

/** A client's options, checked and with their defaults. */
export interface Settings {
  native: NativeSettings;
  limits: Limits;
  /** The servers, or where to find them. */
  source: ParsedList | DiscoveredList | ServersFunction;
  refreshMs: number;
  repair: boolean;
  /** Of the addresses that `dns+` lists, if the user has chosen. 0 is both. */
  family: number | undefined;
  /** The longest that connecting and then awaiting one reply may take. */
  exchangeMs: number;
  distribution: string;
  login: Login | undefined;
  tls: TlsSource | undefined;
}
