const { outputOf } = require('../support/child');

let findings;
beforeAll(async () => {
  findings = JSON.parse(await outputOf(['test/types/check.js'], { timeoutMs: 290_000 }));
}, 300_000);

const namesOf = (fields) => fields.map(({ name }) => name);

describe('under the settings of tsc --init', () => {
  test("the manual's examples compile", () => {
    expect(findings.exampleCount).toBeGreaterThan(20);
    expect(findings.examples).toEqual([]);
  });

  test('calls have the types that usage.mts says', () => {
    expect(findings.usage).toEqual([]);
  });

  test('code that was written against the first release compiles', () => {
    expect(findings.released).toEqual([]);
  });

  test("a user's declaration files need no type from inside the package", () => {
    expect(findings.releasedDeclarations).toContain('function ours(');
    expect(findings.releasedDeclarations).not.toMatch(/dist\//);
  });

  test('every optional field takes undefined', () => {
    const optional = findings.fields.filter((field) => field.optional);
    expect(namesOf(optional)).toContain('MemcachedOptions.servers');
    expect(namesOf(optional.filter((field) => !field.takesUndefined))).toEqual([]);
  });
});

test("every lifetime's tooltip gives its unit", () => {
  const lifetimes = findings.fields.filter(({ name }) => /ttl$/i.test(name));
  expect(namesOf(lifetimes)).toContain('StoreOptions.ttl');
  expect(namesOf(lifetimes.filter(({ tooltip }) => !/second/i.test(tooltip)))).toEqual([]);
});
