const ts = require('typescript');

const compilerOptions = { module: 'esnext', target: 'es2022', experimentalDecorators: true };

/** A TypeScript example as a module that Node.js 20 can run. check.js is what checks its types. */
const withoutTypes = (code) => ts.transpileModule(code, { compilerOptions }).outputText;

module.exports = { withoutTypes };
