/** The bytes that `text` spells, one a character. */
const bytes = (text) => Buffer.from(text, 'latin1');

/** What `codec` stores for `value`: its flags, and its bytes as {@link bytes} spells them. */
function stored(codec, value) {
  const { data, flags } = codec.encode(value);
  return [flags, Buffer.from(data).toString('latin1')];
}

/** What `codec` reads after it has written `value`. */
function roundTrip(codec, value) {
  const { data, flags } = codec.encode(value);
  return codec.decode(Buffer.from(data), flags);
}

/** For `toThrow`: a MemcachedError with this code, whose message matches. */
function failure(code, pattern) {
  const message = expect.stringMatching(pattern);
  return expect.objectContaining({ name: 'MemcachedError', code, message });
}

/** `leaf` inside `depth` arrays. */
function nested(depth, leaf = null) {
  let value = leaf;
  for (let i = 0; i < depth; i++) value = [value];
  return value;
}

/** An item of a golden file, which spells it as flags, a space and base64. */
function parseItem(spelling) {
  const [flags, base64] = spelling.split(' ');
  return { flags: Number(flags), data: Buffer.from(base64, 'base64') };
}

/** A codec that reads any item in the spelling of the golden files. */
const spellingCodec = {
  encode: parseItem,
  decode: (data, flags) => `${flags} ${data.toString('base64')}`,
};

/** Fixed, so that a failure repeats. FUZZ_SEED and FUZZ_RUNS explore further. */
const fuzzOptions = (runs) => ({
  seed: Number(process.env.FUZZ_SEED ?? 11211),
  numRuns: Number(process.env.FUZZ_RUNS ?? runs),
});

module.exports = {
  bytes,
  failure,
  fuzzOptions,
  nested,
  parseItem,
  roundTrip,
  spellingCodec,
  stored,
};
