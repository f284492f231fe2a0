import { describe, parseBoolean, parseDecimal, readChoice } from '../../support/arguments';
import { unpad } from '../../support/padding';

const list = (names: string): string[] => names.split(/\s+/);

// What `tls.connect` reads, by kind. Node has no such list, and ignores every other name.
const SWITCHES = list(`rejectUnauthorized allowHalfOpen allowPartialTrustChain autoSelectFamily
  enableTrace honorCipherOrder keepAlive noDelay requestCert requestOCSP`);
const NUMBERS = list(`autoSelectFamilyAttemptTimeout highWaterMark hints keepAliveInitialDelay
  localPort minDHSize secureOptions sessionTimeout timeout`);
const NAMES = list('ciphers ecdhCurve localAddress secureProtocol servername sigalgs');
const VERSIONS = ['minVersion', 'maxVersion'];
const OTHERS = list(`ALPNProtocols ca cert checkServerIdentity clientCertEngine crl dhparam family
  key passphrase pfx privateKeyEngine privateKeyIdentifier session sessionIdContext ticketKeys`);
const KNOWN = [...SWITCHES, ...NUMBERS, ...NAMES, ...VERSIONS, ...OTHERS];

/** One of Node's TLS options that is given as text, read as the client's own options are. */
export function fromText(name: string, text: string): unknown {
  if (SWITCHES.includes(name)) return parseBoolean(text);
  if (NUMBERS.includes(name) && text !== '') return parseDecimal(`tls.${name}`, text);
  if (NAMES.includes(name)) return unpad(text);
  if (!VERSIONS.includes(name)) return text;
  return readChoice(`tls.${name}`, text, ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3']);
}

/** What to say of an option that Node would ignore. */
export function ignoredOptionAdvice(name: string): string | undefined {
  if (KNOWN.includes(name)) return undefined;
  const letters = name.toLowerCase().replace(/[_-]/g, '');
  const stem = letters.replace(/(?:file|path)s?$/, '');
  const meant = KNOWN.find((known) => known.toLowerCase() === stem);
  const what = stem === letters ? 'it' : "the file's contents";
  const remedy = meant ? `pass ${what} as tls.${meant}` : "see Node's options for tls.connect";
  return `Unknown option ${describe(name)} in tls is ignored; ${remedy}`;
}
