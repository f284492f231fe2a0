/** A value as memcached holds it: bytes and 32 bits of flags. */
export interface EncodedValue {
  data: Uint8Array;
  flags: number;
}

/** Never inferred from a codec's methods: programs use views of such codecs with any type. */
type Declared<Value> = [Value][Value extends unknown ? 0 : never];

/**
 * Turns values into memcached items and back. Either method throws to refuse. One that is
 * declared with a `Value` types the view that `withCodec` gives.
 */
export interface Codec<Value = unknown> {
  encode(value: Declared<Value>): EncodedValue;
  /** `data` belongs to the codec, which may keep or return it. */
  decode(data: Buffer, flags: number): Declared<Value>;
  /** True if `encode` may compress, which makes the client refuse `append` and `prepend`. */
  readonly compresses?: boolean | undefined;
}

/**
 * Lets the client move text straight between a string and its batch buffer, with no Buffer in
 * between.
 */
export interface TextShortcut {
  /** What `encode` would give, as well-formed text; `undefined` to use `encode` after all. */
  encodeText(value: unknown): { data: string; flags: number } | undefined;
  /** What `decode` would give for an item whose bytes are the UTF-8 of `text`. */
  decodeText(text: string, flags: number): unknown;
  /** Whether `decodeText` handles items with these flags. */
  isText(flags: number): boolean;
}

/** Keyed by the frozen codec, so that a copy with an overridden method has no shortcut. */
export const textShortcuts = new WeakMap<Codec, TextShortcut>();

/** For a codec that keeps more than JSON: names a part of a value that it reads back as another. */
export const changeFinders = new WeakMap<Codec, (value: unknown) => string | undefined>();
