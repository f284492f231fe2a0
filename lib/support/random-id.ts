import { randomBytes } from 'node:crypto';

/** 96 random bits as 16 characters of base64url. Stored formats rely on that length. */
export function randomId(): string {
  return randomBytes(12).toString('base64url');
}
