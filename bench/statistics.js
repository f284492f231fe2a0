/** @type {(numbers: number[], fraction: number) => number} by nearest rank */
const percentile = (numbers, fraction) =>
  Float64Array.from(numbers).sort()[Math.ceil(numbers.length * fraction) - 1];

/** @type {(numbers: number[]) => number} */
function median(numbers) {
  const sorted = Float64Array.from(numbers).sort();
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** @type {() => number} on a clock that all processes share */
const monotonicMs = () => Number(process.hrtime.bigint()) / 1e6;

module.exports = { median, monotonicMs, percentile };
