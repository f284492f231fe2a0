// The HTTP load generator.
const autocannon = require('autocannon');
const { percentile } = require('../statistics');

/** Connecting takes longer than a request, and would otherwise be the p99 of a short round. */
const RAMP_MS = 100;

module.exports = () => ({
  /** @param {{ url: string, connections: number, seconds: number }} load */
  async load({ url, connections, seconds }) {
    // autocannon's own histogram counts whole milliseconds, which is too coarse here.
    const latencies = [];
    let opens;
    let cpuBefore;
    let last;
    const run = autocannon({ url, connections, duration: seconds + 30, sampleInt: 10 });
    run.on('response', (_client, _status, _bytes, ms) => {
      const now = performance.now();
      opens ??= now + RAMP_MS;
      if (now < opens || last) return;
      cpuBefore ??= process.cpuUsage();
      latencies.push(ms);
      if (now - opens < seconds * 1000) return;
      last = { elapsedMs: now - opens, ...process.cpuUsage(cpuBefore) };
      run.stop();
    });
    const { errors, non2xx } = await run;
    if (!last || errors + non2xx > 0) throw new Error(`${errors + non2xx} requests failed`);
    return {
      rate: (latencies.length / last.elapsedMs) * 1000,
      p99Ms: percentile(latencies, 0.99),
      generatorCpuPercent: (last.user + last.system) / last.elapsedMs / 10,
    };
  },
});
