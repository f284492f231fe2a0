/** Blocks the calling thread, and its event loop with it, for `ms`. */
const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

module.exports = { block };
