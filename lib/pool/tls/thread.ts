import { MessageChannel, Worker, type MessagePort } from 'node:worker_threads';
import { countdown } from '../countdown';
import type { ClientStart } from './messages';
import { main, serve } from './worker';
import { carry, optionsFor } from './worker-connection';

/** The one thread that all clients of this thread share, while there are any. */
interface RelayThread {
  worker: Worker;
  clients: number;
}

let current: RelayThread | undefined;

function startThread(): RelayThread {
  const program = `(${String(main)})({
    net: require('node:net'),
    tls: require('node:tls'),
    threads: require('node:worker_threads'),
    serve: ${String(serve)},
    carry: ${String(carry)},
    countdown: ${String(countdown)},
    optionsFor: ${String(optionsFor)},
  })`;
  // The application's loaders and agents have no business in it.
  const env = { ...process.env, NODE_OPTIONS: '' };
  const worker = new Worker(program, { eval: true, execArgv: [], env });
  const thread = { worker, clients: 0 };
  const forget = (): void => {
    if (current === thread) current = undefined;
  };
  // Its clients learn of its end from their ports.
  worker.on('error', forget).on('exit', forget).unref();
  return thread;
}

/** Opens a client's line to the relay's thread. Closing it ends all of the client's connections. */
export function joinThread(start: Omit<ClientStart, 'port'>): MessagePort {
  const thread = (current ??= startThread());
  const { port1, port2 } = new MessageChannel();
  thread.worker.postMessage({ ...start, port: port2 }, [port2]);
  thread.clients++;
  return port1.once('close', () => {
    if (--thread.clients > 0) return;
    thread.worker.postMessage(null);
    if (current === thread) current = undefined;
  });
}
