const FENCE = /^( *)(`{3,})(\w*).*\n([^]*?)^ *\2$/gm;

/** The page's fenced blocks in `language`, each with the line on which it starts. */
function codeBlocks(page, language) {
  return [...page.matchAll(FENCE)]
    .filter((match) => match[3] === language)
    .map((match) => ({ line: page.slice(0, match.index).split('\n').length, code: match[4] }));
}

/** The targets of the page's links and images that name no scheme. */
function relativeLinks(page) {
  const prose = page.replace(FENCE, '').replace(/`[^`\n]*`/g, '');
  return [...prose.matchAll(/\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: +(\S+)/gm)]
    .map((match) => match[1] ?? match[2])
    .filter((target) => !/^[a-z]+:/.test(target));
}

/** The fragments that lead to the page's headings. */
function anchors(page) {
  const headings = page.replace(FENCE, '').match(/(?<=^#+ ).+/gm) ?? [];
  return headings.map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  );
}

/**
 * Matches output that holds, in order and as whole lines, each `// -> text` of the program.
 * A space also matches a line break, since `console.log` folds long values.
 */
function promisedOutput(code) {
  const lines = (code.match(/(?<=\/\/ -> ).+/g) ?? []).map((text) =>
    text
      .trim()
      .replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
      .replace(/ +/g, '\\s+'),
  );
  return new RegExp(lines.map((line) => `^${line}$`).join('[^]+?'), 'm');
}

/** An example may name the usual address, but must never reach a server of the developer's. */
function aimedAt(address, code) {
  const aimed = code.replaceAll('127.0.0.1:11211', address);
  if (/11211|new Memcached\(\s*\)/.test(aimed))
    throw new Error('The example uses the default port');
  return aimed;
}

/** Such an example runs among the interop tests, since `npm test` has no PostgreSQL. */
const needsPostgres = ({ code }) => code.includes("from 'pg'");

module.exports = { aimedAt, anchors, codeBlocks, needsPostgres, promisedOutput, relativeLinks };
