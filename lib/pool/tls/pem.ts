// No message here shows a value, since any of them may be a private key.
import { createPrivateKey, X509Certificate } from 'node:crypto';
import type { ConnectionOptions } from 'node:tls';
import { isUint8Array } from 'node:util/types';
import { MemcachedError } from '../../support/errors';
import { unpad } from '../../support/padding';

export const PEM_OPTIONS = ['ca', 'cert', 'key', 'crl'];

const BEGIN = '-----BEGIN ';
const BLOCK = /-----BEGIN ([^-]+)-----((?:[^-]|-(?!-))*)-----END \1-----/g;
/** The lines above the body of a key that is encrypted in OpenSSL's older way. */
const HEADER = /(?:Proc-Type: 4,ENCRYPTED|DEK-Info: [\w-]+,(?:[\dA-F]{32}|[\dA-F]{16}))/gi;
const CERTIFICATE = /-----END [^-]*CERTIFICATE-----/;
const PRIVATE_KEY = /-----END [^-]*PRIVATE KEY-----/;

function textOf(part: unknown): string | undefined {
  if (isUint8Array(part)) return Buffer.from(part).toString();
  return typeof part === 'string' ? part : undefined;
}

/** Whether OpenSSL reads it by itself. It is then left alone, with any block that is commented out. */
function isSound(text: string): boolean {
  return /^-----BEGIN [^-]+-----[ \t\r]*\n/m.test(text) && /^-----END /m.test(text);
}

function rewrite([, label, inside = '']: RegExpMatchArray): string {
  const text = inside.replace(/\\{1,4}[nr]/g, '\n');
  const headers = text.match(HEADER);
  const body = text.replace(HEADER, '').replace(/\s/g, '');
  const lines = [...(headers ? [...headers, ''] : []), ...(body.match(/.{1,64}/g) ?? [])];
  return `${BEGIN}${label}-----\n${lines.join('\n')}\n-----END ${label}-----\n`;
}

/**
 * Puts back the lines of PEM that came through an environment variable: written out as `\n`, turned
 * into spaces, indented, quoted or in base64. It refuses anything else, which Node ignores in a `ca`.
 */
export function mendPem(name: string, value: unknown): unknown {
  if (Array.isArray(value)) return value.map((part) => mendPem(name, part));
  const given = textOf(value);
  if (given === undefined) {
    const { pem } = Object(value) as { pem?: unknown };
    return textOf(pem) === undefined ? value : { ...(value as object), pem: mendPem(name, pem) };
  }
  if (given === '') return value;
  const text = unpad(given.includes(BEGIN) ? given : Buffer.from(given, 'base64').toString());
  if (isSound(text)) return `${text}\n`;
  if (text.includes(BEGIN)) return Array.from(text.matchAll(BLOCK), rewrite).join('') || text;
  // It opens a sequence with a long length, which is not UTF-8.
  const isDer = given.startsWith('0\ufffd');
  const instead = isDer ? 'DER; convert it with openssl' : 'the path of a file';
  const message = `tls.${name} must be PEM text, from its -----BEGIN line on, not ${instead}`;
  throw new MemcachedError('INVALID_ARGUMENTS', message);
}

/** All the text of an option. */
function allOf(value: unknown): string {
  const parts = [value].flat() as ({ pem?: unknown } | undefined)[];
  return parts.map((part) => textOf(part?.pem ?? part) ?? '').join('');
}

function lacks(name: string, wanted: string, text: string): string {
  if (!text.includes('-----END ')) return `tls.${name} is cut short: it has no -----END line`;
  const other = PRIVATE_KEY.test(text) ? ', but a private key' : '';
  return `tls.${name} holds no ${wanted}${CERTIFICATE.test(text) ? ', but a certificate' : other}`;
}

/** Why `ca` would make every server look untrusted, if it would. */
export function authorityFault({ ca, rejectUnauthorized }: ConnectionOptions): string | undefined {
  const text = allOf(ca);
  const isFit = text === '' || rejectUnauthorized === false || CERTIFICATE.test(text);
  return isFit ? undefined : lacks('ca', 'certificate', text);
}

function fails(work: () => unknown): boolean {
  try {
    work();
    return false;
  } catch {
    return true;
  }
}

/** Which option is at fault, and how, where OpenSSL has refused them with these `words`. */
export function identityFault(options: ConnectionOptions, words: string): string | undefined {
  const [cert, key] = [allOf(options.cert), allOf(options.key)];
  const noCert = cert !== '' && !CERTIFICATE.test(cert);
  const noKey = key !== '' && !PRIVATE_KEY.test(key);
  if (noCert && noKey && PRIVATE_KEY.test(cert)) return 'tls.cert and tls.key are swapped';
  if (noCert) return lacks('cert', 'certificate', cert);
  if (noKey) return lacks('key', 'private key', key);
  if (/mismatch/.test(words)) return 'tls.key is not the key of the first certificate in tls.cert';
  if (cert !== '' && fails(() => new X509Certificate(cert))) return 'tls.cert is damaged';
  const { passphrase } = options;
  const locked = `is encrypted, and tls.passphrase is ${passphrase ? 'wrong' : 'missing'}`;
  if (key !== '' && fails(() => createPrivateKey({ key, passphrase: passphrase ?? '' }))) {
    return `tls.key ${key.includes('ENCRYPTED') ? locked : 'is damaged'}`;
  }
  if (/mac verify/.test(words)) return `tls.pfx ${locked}`;
  if (typeof options.pfx !== 'string') return undefined;
  return "tls.pfx must be the file's bytes, not its path or text";
}
