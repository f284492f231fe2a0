// Run as a program: one compilation, under the settings of `tsc --init`, whose findings it prints.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const ts = require('typescript');
const { filesUnder } = require('../../deps/project');
const { exports: entries } = require('../../package.json');
const { root } = require('../support/child');
const { codeBlocks } = require('../support/markdown');

/** Their examples must compile when pasted into a `.ts` file, whatever the fence says. */
const STRICT_PAGES = ['README.md', 'docs/guide.md'];
/** The others are JavaScript, so these, which only ask for an annotation, do not count there. */
const WANTS_ANNOTATION = [7005, 7006, 7019, 7031, 7034];
const INPUT_TYPE = /Options$|^(MemcachedErrorDetails|LoadedValue|ServerEntry)$/;

function initOptions() {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'memcached-types-'));
  try {
    execFileSync(process.execPath, [require.resolve('typescript/bin/tsc'), '--init'], {
      cwd: folder,
    });
    const { config } = ts.readConfigFile(path.join(folder, 'tsconfig.json'), ts.sys.readFile);
    const { options } = ts.convertCompilerOptionsFromJson(config.compilerOptions);
    return { ...options, emitDeclarationOnly: true, allowJs: true, checkJs: true };
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
}

/** Each example, by a file name that does not exist. */
function examples() {
  const read = (page) => fs.readFileSync(path.join(root, page), 'utf8');
  const blocksOf = (page, language) =>
    codeBlocks(read(page), language).map((block) => ({ page, ...block }));
  const blocks = [
    ...['README.md', ...filesUnder('docs', /\.md$/)].flatMap((page) => blocksOf(page, 'js')),
    ...STRICT_PAGES.flatMap((page) => blocksOf(page, 'ts')),
  ];
  const nameOf = ({ page }, i) => `example-${i}.${STRICT_PAGES.includes(page) ? 'mts' : 'mjs'}`;
  return new Map(blocks.map((block, i) => [path.join(root, nameOf(block, i)), block]));
}

function compile(files, virtual) {
  const options = initOptions();
  const host = ts.createCompilerHost(options);
  host.readFile = (file) => virtual.get(file)?.code ?? ts.sys.readFile(file);
  return ts.createProgram([...files, ...virtual.keys()], options, host);
}

function problemsIn(program, file, { page = path.basename(file), line = 0 } = {}) {
  const source = program.getSourceFile(file);
  return [...program.getSyntacticDiagnostics(source), ...program.getSemanticDiagnostics(source)]
    .filter(({ code }) => !(file.endsWith('.mjs') && WANTS_ANNOTATION.includes(code)))
    .map(({ start, code, messageText }) => {
      const at = line + source.getLineAndCharacterOfPosition(start).line + 1;
      return `${page}:${at} TS${code} ${ts.flattenDiagnosticMessageText(messageText, ' ')}`;
    });
}

/** What a user's own build would write for `file`. */
function declarationsOf(program, file) {
  let written = '';
  program.emit(program.getSourceFile(file), (_, text) => (written = text), undefined, true);
  return written;
}

/** The package's own fields of every exported type that a caller fills in. */
function inputFields(program, declarations) {
  const checker = program.getTypeChecker();
  const exported = declarations.flatMap((file) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file))),
  );
  return exported
    .filter(({ name }) => INPUT_TYPE.test(name))
    .flatMap((symbol) => {
      const type = checker.getDeclaredTypeOfSymbol(symbol);
      return (type.isUnion() ? type.types : [type])
        .flatMap((each) => each.getProperties())
        .filter((field) =>
          field.declarations[0].getSourceFile().fileName.startsWith(`${root}/dist/`),
        )
        .map((field) => {
          const { questionToken, type: node } = field.declarations[0];
          const takes = checker.getTypeFromTypeNode(node);
          return {
            name: `${symbol.name}.${field.name}`,
            optional: questionToken !== undefined,
            takesUndefined: checker.isTypeAssignableTo(checker.getUndefinedType(), takes),
            tooltip: ts.displayPartsToString(field.getDocumentationComment(checker)),
          };
        });
    });
}

const virtual = examples();
const usage = path.join(__dirname, 'usage.mts');
const released = path.join(__dirname, 'released.mts');
const declarations = Object.values(entries).flatMap(({ types }) =>
  types ? path.join(root, types) : [],
);
const program = compile([usage, released, ...declarations], virtual);
const findings = {
  exampleCount: virtual.size,
  examples: [...virtual].flatMap(([file, block]) => problemsIn(program, file, block)),
  usage: problemsIn(program, usage),
  released: problemsIn(program, released),
  releasedDeclarations: declarationsOf(program, released),
  fields: inputFields(program, declarations),
};
// With --examples, only what an author of a page needs.
if (process.argv.includes('--examples')) console.log(findings.examples.join('\n'));
else console.log(JSON.stringify(findings));
