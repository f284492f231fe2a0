// How each kind of figure is compared and written.

/** @type {(figure: number, digits?: number) => string} */
const rounded = (figure, digits = 3) =>
  figure.toLocaleString('en-US', { maximumSignificantDigits: digits });

const count = { format: (figure) => figure.toLocaleString('en-US') };

/** @type {Record<string, { moreIsBetter?: true, format: (figure: number) => string }>} */
const metrics = {
  rate: { moreIsBetter: true, format: (rate) => `${rounded(rate)}/s` },
  megabytesPerSecond: { moreIsBetter: true, format: (rate) => `${rounded(rate)} MB/s` },
  loopUs: { format: (us) => `${rounded(us)} µs` },
  cpuUs: { format: (us) => `${rounded(us)} µs` },
  p99Ms: { format: (ms) => `${rounded(ms)} ms` },
  ms: { format: (ms) => `${rounded(ms)} ms` },
  stallMs: { format: (ms) => `${rounded(ms)} ms` },
  bytesPerKey: { format: (bytes) => `${rounded(bytes)} bytes` },
  loads: count,
  healthyKeys: count,
  staleReads: count,
  threads: count,
  sockets: count,
  probes: { format: (probes) => rounded(probes, 2) },
  cpuPercent: { format: (percent) => `${rounded(percent, 2)}%` },
  privateMegabytes: { format: (megabytes) => `${rounded(megabytes)} MB` },
  megabytes: { format: (megabytes) => `${rounded(megabytes)} MB` },
};

module.exports = { metrics, rounded };
