/** Which keys were seen lately, in a table of hashes whose slots later keys overwrite. */
export class Sightings {
  readonly #slots: Int32Array;

  /** It remembers about as many `keys`. */
  constructor(keys: number) {
    this.#slots = new Int32Array(2 ** Math.ceil(Math.log2(Math.max(keys, 1024))));
  }

  /** Notes the key, and tells whether it had been noted. */
  isRepeat(key: string): boolean {
    // FNV-1a
    let hash = 0x811c9dc5 | 0;
    for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key.charCodeAt(i), 0x01000193);
    const slot = (hash ^ (hash >>> 15)) & (this.#slots.length - 1);
    if (this.#slots[slot] === hash) return true;
    this.#slots[slot] = hash;
    return false;
  }
}
