// The groups of rows that are raced against the other clients.
const { OURS } = require('../clients');

/** Each one's heading in the chart, by its name in rows.js. */
const RACES = {
  cluster: 'Many servers, and a network between',
  text: 'Text-only servers and proxies',
  tls: 'TLS, on loopback',
  single: 'One server on loopback',
};

/** @type {(results: import('../run').Results) => import('./judge').Verdict[]} */
const racedRates = ({ rows }) =>
  rows.filter(
    ({ section, metric, subject, ratio }) =>
      section in RACES && metric === 'rate' && subject === OURS && ratio !== undefined,
  );

module.exports = { RACES, racedRates };
