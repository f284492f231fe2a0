// The machine's loopback sockets, as Linux lists them. Looking here connects to nothing.
const fs = require('node:fs');

const STATES = { '01': 'connected', '0A': 'listening' };

/** @type {(field: string) => string | undefined} */
const loopback = (field) =>
  field.startsWith('0100007F:') ? `127.0.0.1:${parseInt(field.slice(-4), 16)}` : undefined;

/** @type {(pid: number) => { local?: string, remote?: string, state?: string }[]} its TCP sockets */
function socketsOf(pid) {
  const inodeOf = (descriptor) =>
    fs.statSync(`/proc/${pid}/fd/${descriptor}`, { throwIfNoEntry: false })?.ino;
  const own = new Set(fs.readdirSync(`/proc/${pid}/fd`).map(inodeOf));
  return fs
    .readFileSync('/proc/net/tcp', 'latin1')
    .split('\n')
    .map((row) => row.trim().split(/\s+/))
    .filter((fields) => own.has(Number(fields[9])))
    .map(([, local, remote, state]) => ({
      local: loopback(local),
      remote: loopback(remote),
      state: STATES[state],
    }));
}

module.exports = { socketsOf };
