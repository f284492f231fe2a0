// TLS and discovery bring in much of Node, so a program loads them only if it uses them.
/* eslint-disable @typescript-eslint/no-require-imports -- an import cannot be lazy */
import type * as Sources from './servers/sources';
import type * as TlsOptions from './tls/options';
import type * as TlsRelay from './tls/relay';

export const sources = (): typeof Sources => require('./servers/sources') as typeof Sources;
export const tlsOptions = (): typeof TlsOptions => require('./tls/options') as typeof TlsOptions;
export const tlsRelay = (): typeof TlsRelay => require('./tls/relay') as typeof TlsRelay;
