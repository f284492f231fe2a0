/** With what `toString` and `write` call in the end. Their checks cost a tenth of a small get. */
export type AsciiBuffer = Buffer<ArrayBuffer> & {
  latin1Slice(start: number, end: number): string;
  latin1Write(text: string, at: number, length: number): number;
};

/** Not from Node's pool, so that typed arrays can view it from its start. */
export function allocate(size: number): AsciiBuffer {
  return Buffer.allocUnsafeSlow(size) as AsciiBuffer;
}
