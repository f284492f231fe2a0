import type { Reply } from '../../store/reply';
import { returnCodes } from '../../support/return-codes';
import { Kept, type Moment } from './memory';

/** An item as a server gave it, which stands in for the reply to a `get`. */
export class ItemCopy extends Kept implements Reply {
  readonly flags: number;
  readonly isAscii: boolean;
  readonly server: string;
  /** A character for each byte. A small `Buffer` takes more, and holds on to a pool of 8 KB. */
  readonly #data: string;

  /** `hashed` chose its server: the same name under another group key is another item. */
  constructor(
    name: string,
    cost: number,
    since: Moment,
    readonly hashed: string,
    reply: Reply,
  ) {
    super(name, cost, since);
    this.flags = reply.flags;
    this.isAscii = reply.isAscii;
    this.server = reply.server;
    this.#data = reply.isAscii ? reply.text() : reply.bytes().toString('latin1');
  }

  // What every copy has in common is not in fields, which each would pay for.
  get isNear(): true {
    return true;
  }

  get code(): number {
    return returnCodes.SUCCESS;
  }

  get ok(): boolean {
    return true;
  }

  get failed(): boolean {
    return false;
  }

  get isLate(): boolean {
    return false;
  }

  get isInDoubt(): boolean {
    return false;
  }

  get number(): bigint {
    return 0n;
  }

  get size(): number {
    return this.#data.length;
  }

  text(): string {
    return this.isAscii ? this.#data : this.bytes().toString();
  }

  bytes(): Buffer {
    return Buffer.from(this.#data, 'latin1');
  }

  copyTo(target: Buffer): void {
    target.write(this.#data, 'latin1');
  }

  errorFor(): never {
    throw new TypeError('A hit has no error');
  }
}
