// Each function here runs in the relay's thread, and gets there as text: a bundler would leave a
// file of ours behind. So each may use only its parameters and globals. Inner functions are
// methods or arguments, since bundlers wrap named ones in helpers that would not come along.
import type * as Net from 'node:net';
import type * as Tls from 'node:tls';
import type * as Threads from 'node:worker_threads';
import type { RelayBinding } from '../../native/relay';
import type { countdown } from '../countdown';
import type { ClientStart, Order, Report, TrustStore } from './messages';
import type { carry, Link, optionsFor } from './worker-connection';

/** All that the thread's functions can reach: Node's modules, and each other. */
export interface Modules {
  net: typeof Net;
  tls: typeof Tls;
  threads: typeof Threads;
  serve: typeof serve;
  carry: typeof carry;
  countdown: typeof countdown;
  optionsFor: typeof optionsFor;
}

/** What the connections of one client share. */
export interface Shared {
  start: ClientStart;
  options?: Tls.ConnectionOptions;
  asksForIdentity: boolean;
  /** For each name, the fingerprint that `checkServerIdentity` last accepted. */
  accepted: Map<string, string>;
  links: Map<number, Link>;
  report(report: Report): void;
}

/** Serves one client until it closes its port. */
export function serve(modules: Modules, addon: RelayBinding, start: ClientStart): void {
  const listeners = new Map<number, Net.Server>();
  const shared: Shared = {
    start,
    asksForIdentity: false,
    accepted: new Map(),
    links: new Map(),
    report(report) {
      start.port.postMessage(report);
    },
  };

  const relay = {
    /** Node has no public way to a socket's descriptor. Without one, nobody is served. */
    isOurs(local: Net.Socket & { _handle?: { fd?: number } }): boolean {
      return addon.isOwnConnection(local._handle?.fd ?? -1);
    },

    listen({ route, ticket, target }: Order & { type: 'listen' }): void {
      const listener = modules.net.createServer({ pauseOnConnect: true, noDelay: true });
      listener.on('connection', (local) => {
        if (!relay.isOurs(local)) return void local.destroy();
        // A route has one connection at a time. A link whose write stalls never sees the last end.
        relay.linger(route);
        const connection = addon.steadyMicroseconds();
        modules.carry(modules, shared, local, { route, connection, target });
      });
      // A failed accept, for lack of descriptors, fails only its own connection.
      listener.on('error', () => undefined);
      // Last, since the descriptor has no owner if this thread is ended before it listens.
      const fd = addon.claimListener(ticket);
      if (fd >= 0) listeners.set(route, listener.listen({ fd, exclusive: true }));
    },

    retire(route: number): void {
      listeners.get(route)?.close();
      listeners.delete(route);
      relay.linger(route);
    },

    linger(route: number): void {
      for (const link of shared.links.values()) if (link.route === route) link.linger();
    },

    obey(order: Order): void {
      switch (order.type) {
        case 'listen':
          return relay.listen(order);
        case 'retire':
          return relay.retire(order.route);
        case 'answer':
          return shared.links.get(order.connection)?.answer(order.about, order.yes);
        case 'verdict':
          return void shared.accepted.set(order.name, order.fingerprint);
        case 'sync':
          return shared.report({ type: 'synced' });
        case 'options':
          shared.options = order.options;
          shared.options.secureContext = modules.tls.createSecureContext(order.options);
          shared.asksForIdentity = order.asksForIdentity;
      }
    },
  };

  start.port.on('message', (order: Order) => relay.obey(order));
  start.port.on('close', () => {
    for (const listener of listeners.values()) listener.close();
    for (const link of shared.links.values()) link.end();
  });
}

/** The thread's program. It ends when it has been sent `null` and its last client has gone. */
export function main(modules: Modules): void {
  const port = modules.threads.parentPort!;
  const addon = { exports: {} as Partial<RelayBinding> };
  port.on('message', (start: ClientStart | null) => {
    if (start === null) return port.close();
    const store = modules.tls as TrustStore;
    if (
      start.authorities &&
      String(start.authorities) !== String(store.getCACertificates?.('default'))
    ) {
      store.setDefaultCACertificates?.(start.authorities);
    }
    if (!addon.exports.claimListener) process.dlopen(addon, start.addonPath);
    modules.serve(modules, addon.exports as RelayBinding, start);
  });
}
