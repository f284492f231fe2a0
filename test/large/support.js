const { crc32 } = require('node:zlib');
const { Witness } = require('../support/witness');

const MANIFEST_FLAGS = 0x6d6e6c0f;
/** Splits whatever is over a kilobyte, so that most tests move little data. */
const SMALL_CHUNKS = { largeValues: { chunkBytes: 1024 } };

/** Bytes in which no two chunks are alike, and which differ with `mark`. */
function bytesOf(length, mark = 0) {
  return Buffer.alloc(length, Buffer.from(Array.from({ length: 251 }, (_, i) => i + mark)));
}

/** A manifest's text, with its checksum. */
const signed = (text) => `${text} ${crc32(text).toString(16).padStart(8, '0')}`;

/** A witness of `server` for one test, which also knows the names of a key's chunks. */
function witnessOf(start, server) {
  const witness = new Witness(server);
  start.after(() => witness.close());
  return Object.assign(witness, {
    async chunksOf(key, namespace = '') {
      const [, id, bytes, chunkBytes] = (await witness.item(namespace + key)).text.split(' ');
      const length = Math.ceil(bytes / chunkBytes);
      return Array.from({ length }, (_, index) => `${namespace}mnl:${id}:${index}`);
    },
  });
}

module.exports = { MANIFEST_FLAGS, SMALL_CHUNKS, bytesOf, signed, witnessOf };
