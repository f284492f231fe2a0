// What a Linux binary asks of the system that loads it. readelf reads those of any processor.
const { run } = require('../deps/project');

/** The newest symbol versions that Amazon Linux 2023 and Rocky Linux 9 are sure to have. */
const BASELINE = { GLIBC: '2.34', GLIBCXX: '3.4.29', CXXABI: '1.3.13' };

/** @param {string} option @param {string} file */
const readelf = (option, file) =>
  run('readelf', [option, '--wide', file], { env: { ...process.env, LC_ALL: 'C' } });

/** @param {string} file @returns {string[]} the shared libraries that it names */
const neededLibraries = (file) =>
  readelf('--dynamic', file).match(/(?<=\(NEEDED\).*\[)[^\]]+/g) ?? [];

/** @param {string} file @returns {string[]} the symbol versions that it needs beyond `BASELINE` */
function beyondBaseline(file) {
  return [...readelf('--version-info', file).matchAll(/Name: (([A-Z]+)_(\S+)) +Flags/g)]
    .filter(([, , library]) => library in BASELINE)
    .filter(([, , library, v]) => v.localeCompare(BASELINE[library], 'en', { numeric: true }) > 0)
    .map(([, name]) => name);
}

module.exports = { beyondBaseline, neededLibraries };
