// Moves large values, and checks each one that it reads.
const fs = require('node:fs');
const { setTimeout: delay } = require('node:timers/promises');
const { Memcached } = require('../..');
const { wrongValue } = require('../driver');

const MEGABYTE = 2 ** 20;
/** It divides no chunk's size, so chunks out of order would show. */
const PATTERN = Buffer.from(Array.from({ length: 251 }, (_, i) => i));

const valueOf = (bytes) => Buffer.alloc(bytes, PATTERN);

const statusMegabytes = (name) =>
  new RegExp(`${name}:\\s*(\\d+)`).exec(fs.readFileSync('/proc/self/status', 'latin1'))[1] / 1024;

/** @param {{ servers: string[], workload: import('../workloads').Workload }} options */
module.exports = ({ servers, workload }) => {
  const open = () => new Memcached({ servers, largeValues: true, timeoutMs: 20_000 });
  const [first, second] = [open(), open()];

  /** Sets and gets in turn until `until`, and gives the bytes that have moved. */
  async function transfer(client, bytes, until) {
    const value = valueOf(bytes);
    let moved = 0;
    const loop = async (_, index) => {
      do {
        await client.set(`large:${index}`, value);
        if (!(await client.get(`large:${index}`))?.equals(value))
          throw wrongValue('a get was wrong');
        moved += 2 * bytes;
      } while (performance.now() < until);
    };
    await Promise.all(Array.from({ length: workload.inFlight }, loop));
    return moved;
  }

  return {
    async rate({ bytes, seconds }) {
      const start = performance.now();
      const moved = await transfer(first, bytes, start + seconds * 1000);
      return { megabytesPerSecond: moved / MEGABYTE / ((performance.now() - start) / 1000) };
    },

    /** One small get a millisecond, whether or not the one before has been answered. */
    async beside({ bytes, isApart, seconds }) {
      await first.set('small', 'value');
      const until = performance.now() + seconds * 1000;
      const timedGet = async () => {
        const start = performance.now();
        if ((await first.get('small')) !== 'value') throw wrongValue('a small get was wrong');
        return performance.now() - start;
      };
      const ask = async () => {
        const gets = [];
        do gets.push(timedGet());
        while ((await delay(1, performance.now())) < until);
        return Promise.all(gets);
      };
      const [times] = await Promise.all([ask(), transfer(isApart ? second : first, bytes, until)]);
      times.sort((a, b) => a - b);
      return { p99Ms: times[Math.floor(times.length * 0.99)] };
    },

    store: ({ bytes }) => first.set('large', valueOf(bytes)),

    /** By the kernel's high-water mark, which no short peak escapes. */
    async peak({ bytes }) {
      await first.get('small');
      fs.writeFileSync('/proc/self/clear_refs', '5');
      const before = statusMegabytes('VmRSS');
      const value = await first.get('large');
      const megabytes = statusMegabytes('VmHWM') - before;
      if (!value?.equals(valueOf(bytes))) throw wrongValue('the get was wrong');
      return { megabytes };
    },

    close: () => Promise.all([first.close(), second.close()]),
  };
};
