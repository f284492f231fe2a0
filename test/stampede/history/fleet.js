// The servers, the processes, and a proxy for each pair of them.
const { fork } = require('node:child_process');
const { once } = require('node:events');
const path = require('node:path');
const { startFaultProxy } = require('../../support/fault-proxy');
const { times } = require('../../support/lists');
const { startServer } = require('../../support/servers');

const MEMBERS = 3;
const SERVERS = 4;

function startMember(proxies) {
  const child = fork(path.join(__dirname, 'member.js'), { execArgv: [] });
  const exited = once(child, 'exit');
  const waiting = [];
  child.on('message', ({ id, result }) => waiting[id](result));
  return {
    proxies,
    ask(type, input) {
      const answer = new Promise((resolve) => {
        child.send({ id: waiting.push(resolve) - 1, type, ...input }, () => {});
      });
      const died = exited.then(([code, signal]) => {
        throw new Error(`A process ended with ${signal ?? code} at "${type}"`);
      });
      return Promise.race([answer, died]);
    },
    stop: () => (child.kill('SIGKILL'), exited),
  };
}

class Fleet {
  servers = [];
  members = [];
  /** The numbers of the servers that are in use. */
  list = [0, 1, 2];
  /** @type {Record<string, number[]>} by value, the servers that it was sent to */
  sentTo = {};

  async start() {
    await Promise.all(times(SERVERS, async (index) => (this.servers[index] = await startServer())));
    for (let member = 0; member < MEMBERS; member++) {
      this.members.push(startMember(await Promise.all(this.servers.map(startFaultProxy))));
    }
  }

  askAll(type, input) {
    return Promise.all(this.members.map((member) => member.ask(type, input)));
  }

  /** Empties the proxies' records into `sentTo`. A client cannot tell which stand-in it wrote to. */
  noteValues() {
    for (const { proxies } of this.members) {
      proxies.forEach(({ requests }, server) => {
        const sent = Buffer.concat(requests.splice(0).map(({ bytes }) => bytes)).toString('latin1');
        for (const [value] of sent.matchAll(/#[\d.]+#/g)) (this.sentTo[value] ??= []).push(server);
      });
    }
  }

  async stop() {
    await Promise.all(this.members.map((member) => member.stop()));
    const proxies = this.members.flatMap((member) => member.proxies);
    await Promise.all([...proxies, ...this.servers].map((each) => each?.stop()));
  }
}

module.exports = { Fleet };
