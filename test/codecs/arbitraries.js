// Random values that each format holds exactly, as they read back under `maps: true`.
const { isUtf8 } = require('node:buffer');
const fc = require('fast-check');

const text = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.constantFrom('', '__proto__', '0', '-1', '01', '";}', 'ab'.repeat(200)),
);
const bytes = fc.uint8Array().map((array) => Buffer.from(array));
const integers = (bits) =>
  fc.oneof(
    fc.integer({ min: -300, max: 300 }),
    fc.integer(),
    fc.maxSafeInteger(),
    fc.bigInt(-(2n ** bits), 2n ** bits - 1n).filter((n) => !Number.isSafeInteger(Number(n))),
  );

function trees(leaves, keys, { minKeys = 0, tuples = false } = {}) {
  return fc.letrec((tie) => {
    const items = fc.array(tie('value'), { maxLength: 6 });
    const entries = fc.uniqueArray(fc.tuple(keys, tie('value')), {
      selector: ([key]) => key,
      minLength: minKeys,
      maxLength: 6,
    });
    return {
      value: fc.oneof(
        { maxDepth: 4 },
        fc.oneof(fc.constant(null), fc.boolean(), text, ...leaves),
        items,
        tuples ? items.map((array) => Object.freeze([...array])) : items,
        entries.map((pairs) => new Map(pairs)),
      ),
    };
  }).value;
}

// PHP has one type for text and bytes, takes digits in a key for an integer, and does not tell a
// list from an array whose keys count from 0.
const phpKeys = fc.oneof(
  text.filter((key) => !/^(0|-?[1-9]\d*)$/.test(key)),
  integers(63n).filter((key) => key !== 0),
);
const phpValues = trees(
  [integers(63n), fc.double(), bytes.filter((data) => !isUtf8(data))],
  phpKeys,
  { minKeys: 1 },
);

const finite = fc.double({ noNaN: true, noDefaultInfinity: true });
// PHP's json_decode refuses a property that begins with NUL.
const phpJsonValues = trees(
  [integers(63n), finite],
  text.filter((key) => !key.startsWith('\0')),
);

const pythonKeys = fc.oneof(text, integers(200n), fc.constant(null));
const pythonValues = trees([integers(200n), fc.double(), bytes], pythonKeys, { tuples: true });

const structuredValues = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    fc.oneof(text, bytes, fc.double(), fc.maxSafeInteger(), fc.bigInt(), fc.boolean()),
    fc.date({ noInvalidDate: true }),
    fc.array(tie('inner'), { maxLength: 20 }),
    fc.array(tie('inner'), { maxLength: 4 }).map((items) => new Set(items)),
    fc.array(fc.tuple(tie('inner'), tie('inner')), { maxLength: 4 }).map((pairs) => new Map(pairs)),
    fc.array(fc.tuple(text, tie('inner')), { maxLength: 20 }).map(Object.fromEntries),
  ),
  inner: fc.oneof(fc.constantFrom(undefined, null, -0, '\ud800', '\ufeff'), tie('value')),
})).value;

module.exports = { phpJsonValues, phpValues, pythonValues, structuredValues };
