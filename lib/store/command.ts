import { native } from '../native';

/** The number of each operation. */
export const Op = Object.freeze({ ...native.clientOps });

/** What copying will take, even of bytes whose own `length` says otherwise. */
const trueLength = Reflect.getOwnPropertyDescriptor(
  Object.getPrototypeOf(Uint8Array.prototype) as object,
  'length',
)!.get as (this: Uint8Array) => number;

/** The option `largeValues`, checked. */
export interface LargeLimits {
  /** Also the size above which a value is split. Without it, that is a default memcached's limit. */
  readonly chunkBytes: number | undefined;
  readonly maxBytes: number;
}

/** What a view adds to each of its commands. */
export interface Addressing {
  readonly namespace: string;
  readonly namespaceBytes: number;
  /** How many of a key's first bytes do not count in choosing its server. */
  readonly hashOffset: number;
  /** What is hashed instead of the key; `''` without a group key. */
  readonly route: string;
  readonly routeBytes: number;
  /** How long a command may wait for its answer once it has left the event loop; 0 for ever. */
  readonly deadlineMs: number;
  /** The server that these commands repair. They go there, even while it counts as down. */
  readonly repairing: string | undefined;
  /** Whether a `get` may be answered from this process's memory. */
  readonly nearCache?: boolean;
  /** Its item is written once and found only through another, so it never needs a repair. */
  readonly isChunk?: boolean;
  /** Set if a value may be stored in chunks. */
  readonly large?: LargeLimits | undefined;
}

export function isRead(op: number): boolean {
  return op === Op.get || op === Op.gets || op === Op.exists;
}

/** One checked request to a server. */
export class Command {
  value: string | Uint8Array = '';
  valueBytes = 0;
  flags = 0;
  expiration = 0;
  /** A cas token or a counter's delta. */
  number: bigint | undefined = undefined;
  /** The name of the server that must take it, wherever its key belongs. */
  server: string | undefined = undefined;
  /** False for the store of a read-through load, which later callers should still join. */
  outdatesLoads = true;

  constructor(
    readonly op: number,
    readonly to: Addressing,
    readonly key: string,
    readonly keyBytes: number,
  ) {}

  /** `value`, if it is a string, must be well formed. */
  setValue(value: string | Uint8Array): void {
    this.value = value;
    this.valueBytes = typeof value === 'string' ? Buffer.byteLength(value) : trueLength.call(value);
  }

  /** The same command, safe to keep while its caller changes the value's bytes. */
  kept(): Command {
    if (typeof this.value === 'string') return this;
    const copy: Command = Object.assign(
      new Command(this.op, this.to, this.key, this.keyBytes),
      this,
    );
    copy.value = new Uint8Array(this.valueBytes);
    // A detached buffer is empty, and `set` would throw for it.
    if (this.valueBytes > 0) copy.value.set(this.value);
    return copy;
  }

  /** A delete of the same key, which holds no value. With `repairing`, for that server. */
  deletion(repairing?: string): Command {
    const { namespace, namespaceBytes, hashOffset, route, routeBytes } = this.to;
    const to = {
      namespace,
      namespaceBytes,
      hashOffset,
      route,
      routeBytes,
      deadlineMs: 0,
      repairing,
    };
    return new Command(Op.delete, to, this.key, this.keyBytes);
  }

  /** The item's name on the server; `''` for a command to a server. */
  get name(): string {
    return this.to.namespace + this.key;
  }

  /** The text that chooses its server. */
  get hashed(): string {
    return this.to.route || (this.to.hashOffset === 0 ? this.name : this.key);
  }

  /** What it counts towards `maxPendingBytes`. */
  get bytes(): number {
    return this.to.namespaceBytes + this.keyBytes + this.to.routeBytes + this.valueBytes;
  }
}
