import type { checkServerIdentity, DetailedPeerCertificate, PeerCertificate } from 'node:tls';
import type { Cause } from '../failures';
import { tlsCause } from './causes';

/** A copy between threads turns each `Buffer` into a plain array of bytes. */
export function withBuffers(certificate: PeerCertificate): PeerCertificate {
  // An authority that signed itself is its own issuer.
  const chain = new Set([certificate as DetailedPeerCertificate]);
  for (const each of chain) {
    for (const [field, value] of Object.entries(each)) {
      if (ArrayBuffer.isView(value)) Reflect.set(each, field, Buffer.from(value as Uint8Array));
    }
    if (each.issuerCertificate) chain.add(each.issuerCertificate);
  }
  return certificate;
}

/** Resolves to the reason, if `check` refuses the server by returning, throwing or rejecting. */
export async function refusalBy(
  check: typeof checkServerIdentity,
  name: string,
  certificate: PeerCertificate,
): Promise<Cause | undefined> {
  try {
    const error = await Promise.resolve().then(() => check(name, certificate));
    if (error) throw error;
    return undefined;
  } catch (error) {
    return tlsCause('has a certificate that tls.checkServerIdentity refused', error);
  }
}
