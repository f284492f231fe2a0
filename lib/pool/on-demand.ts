// TLS and discovery bring in much of Node, so a program loads them only if it uses them.
/* eslint-disable @typescript-eslint/no-require-imports -- an import cannot be lazy */
import { loadLate } from '../support/descriptors';
import type * as Inside from './inside/inspector';
import type * as Sources from './servers/sources';
import type * as TlsOptions from './tls/options';
import type * as TlsRelay from './tls/relay';

export const sources = (): typeof Sources =>
  loadLate('NO_SERVERS', 'Discovery', () => require('./servers/sources') as typeof Sources);
export const tlsOptions = (): typeof TlsOptions =>
  loadLate('TLS_FAILURE', 'TLS', () => require('./tls/options') as typeof TlsOptions);
export const tlsRelay = (): typeof TlsRelay =>
  loadLate('TLS_FAILURE', 'TLS', () => require('./tls/relay') as typeof TlsRelay);
export const inside = (): typeof Inside =>
  loadLate('FAILURE', 'Listing keys', () => require('./inside/inspector') as typeof Inside);
