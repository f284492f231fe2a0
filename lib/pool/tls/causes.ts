import { NO_DESCRIPTORS } from '../../support/descriptors';
import { messageOf, type ErrorCode } from '../../support/errors';
import { explain, type Cause } from '../failures';
import type { Ending, Stage } from './messages';

const CLIENT_CERTIFICATE = 'wants a client certificate that it trusts; check tls.cert and tls.key';

/** By the code of Node's error. The first that matches counts. */
const EXPLANATIONS: [RegExp, string][] = [
  [/ALTNAME/, 'has a certificate for another name; connect by a name in it, or set tls.servername'],
  [/^CERT_HAS_EXPIRED/, "has an expired certificate; renew it, or check this machine's clock"],
  [/^CERT_NOT_YET/, "has a certificate that is not yet valid; check this machine's clock"],
  [/SELF_SIGNED|^UNABLE_TO_/, 'has a certificate from an unknown authority; pass that as tls.ca'],
  [/ALERT.*(?:CERTIFICATE|UNKNOWN_CA)/, CLIENT_CERTIFICATE],
  [
    /ALERT_HANDSHAKE/,
    'refused the TLS handshake; it may want a client certificate or other ciphers',
  ],
  [
    /PROTOCOL_VERSION|UNSUPPORTED_PROTOCOL/,
    'speaks another version of TLS; check tls.minVersion and tls.maxVersion',
  ],
  [
    // memcached turns a connection away in plain text, even on a TLS port.
    /WRONG_VERSION|PACKET_LENGTH|RECORD_LAYER/,
    'answered in plain text: it does not speak TLS on this port, or is at its connection limit (-c)',
  ],
  [
    /^(?:ECONNRESET|EPIPE)/,
    'hung up during the TLS handshake; check that it speaks TLS on this port',
  ],
];

const STALLS: Partial<Record<Stage, string>> = {
  options:
    'was not tried, since the `tls` function gave no options in time; raise connectTimeoutMs',
  handshake:
    'did not finish the TLS handshake in time; check that it speaks TLS on this port, or raise connectTimeoutMs',
  identity:
    'was not verified in time, since tls.checkServerIdentity was slow or the event loop was busy; raise connectTimeoutMs',
};

/** A `TLS_FAILURE` with `error` as its cause. */
export function tlsCause(explanation: string, error: unknown): Cause {
  // OpenSSL's own message is a line of numbers and source files around its reason.
  const detail = (error as { library?: string; reason?: string } | undefined)?.library
    ? (error as { reason?: string }).reason
    : messageOf(error);
  return { code: 'TLS_FAILURE', explanation: `${explanation} (${detail})`, cause: error };
}

/** The cause when the user's `tls` function has thrown `error`, and never given options. */
export function noOptionsCause(error: unknown): Cause {
  return tlsCause('was not tried, since the `tls` function failed', error);
}

/** For a connection that the relay never accepted. Node hangs up or waits then, and tells no error. */
export function notTaken(code: ErrorCode): Cause {
  const explanation = `was not tried, since the TLS relay took no connection. Most likely ${NO_DESCRIPTORS}`;
  return { code, explanation };
}

/** Why a connection that got no further than `stage` is taking too long. */
export function stallAt(stage: Stage): Cause {
  if (stage === 'lookup') return explain('HOST_LOOKUP_FAILURE', 'the resolver is silent');
  const explanation = STALLS[stage];
  if (explanation === undefined) return explain('TIMEOUT');
  const cause = Object.assign(new Error(`Timed out at the TLS ${stage}`), { code: 'ETIMEDOUT' });
  return { code: 'TLS_FAILURE', explanation, cause };
}

/** Why a connection ended, unless a plain connection's error says it as well. */
export function causeOf(stage: Stage, ending: Ending): Cause | undefined {
  if (ending.timedOut) return stallAt(stage);
  const fields = ending.error ?? {
    message: 'The server closed the connection',
    code: 'ECONNRESET',
  };
  const cause = Object.assign(new Error(fields.message), fields);
  const code = String(cause.code);
  if (cause.syscall === 'getaddrinfo') return { ...explain('HOST_LOOKUP_FAILURE', code), cause };
  if (cause.syscall === 'connect') return { ...explain('CONNECTION_FAILURE', code), cause };
  if (stage === 'secure' && !code.startsWith('ERR_SSL_')) {
    return ending.doubtsClient ? tlsCause(CLIENT_CERTIFICATE, cause) : undefined;
  }
  const known = EXPLANATIONS.find(([pattern]) => pattern.test(code));
  return tlsCause(known?.[1] ?? 'could not be reached over TLS', cause);
}
