import { MemcachedError } from '../../support/errors';
import type { ListedServer, NativeClient } from '../../native/client';
import { setTimeout } from '../../support/timers';
import type { Cause } from '../failures';
import type { Settings } from '../settings';
import { tlsRelay } from '../on-demand';
import type { Dispatcher } from '../transport/dispatcher';
import type { ReplyCursor } from '../transport/reply-cursor';
import { nameOf } from './address';
import { checkList } from './limits';
import type { ParsedList, Server } from './parse';
import type { ListChange } from './types';

const ID_COUNT = 65_535;
const SWEEP_MS = 1000;

/** What stands between the I/O thread and the servers under TLS. */
export interface Tunnel {
  /** Where to dial each of them, if not at its own address. If this throws, nothing changes. */
  dial(servers: readonly Server[]): Server['dial'][];
  /** The real cause of a failure, if the I/O thread could not see it. */
  explain(reply: ReplyCursor): Cause | undefined;
  /** That server will not be dialled again. */
  forget(server: string): void;
  close(): void;
}

/** The current servers: their names, and the ids by which the addon knows them. */
export class ServerList {
  /** The same array until the list changes. It is empty before the first list. */
  names: readonly string[] = Object.freeze([]);
  /** The same servers, with where to dial them. */
  servers: readonly Server[] = [];
  readonly tunnel: Tunnel | undefined;

  readonly #dispatcher: Dispatcher;
  readonly #settings: Settings;
  readonly #client: NativeClient;
  /** Of the servers that are in the list, or have left it and may still have commands to finish. */
  readonly #idByName = new Map<string, number>();
  /** By id. A name stays until its id is used again, since replies may still be on their way. */
  readonly #nameById: string[] = [];
  #listed: readonly ListedServer[] = [];
  #nextId = 0;
  #sweeping = false;
  #closed = false;
  #awaitsRelay: boolean;

  constructor(
    client: NativeClient,
    dispatcher: Dispatcher,
    settings: Settings,
    warn: (error: unknown) => void,
  ) {
    this.#client = client;
    this.#dispatcher = dispatcher;
    this.#settings = settings;
    const onRelayReady = (): void => {
      this.#awaitsRelay = false;
      this.#openIfReady();
    };
    const { tls } = settings;
    this.tunnel = tls && new (tlsRelay().Relay)(tls, settings, { onRelayReady, warn });
    this.#awaitsRelay = this.tunnel !== undefined;
  }

  /** For a server that is no longer known, an id that none has. */
  idOf(name: string): number {
    return this.#idByName.get(name) ?? ID_COUNT;
  }

  nameOf(id: number): string {
    return this.#nameById[id]!;
  }

  /** The name of the server for the text that is hashed. */
  serverFor(hashed: string, home: boolean): string {
    if (this.names.length === 0) {
      throw new MemcachedError('NO_SERVERS', 'No servers have been discovered yet; await ready()');
    }
    if (this.names.length === 1) return this.names[0]!;
    return this.nameOf(this.#client.serverFor(hashed, home));
  }

  /** Says how the names have changed, if so. Throws, and changes nothing, for an unfit list. */
  replace(list: ParsedList): ListChange | undefined {
    checkList(list, this.#settings);
    const [before, listedBefore] = [this.names, this.#listed];
    this.#adopt(list.servers);
    if (JSON.stringify(this.#listed) === JSON.stringify(listedBefore)) return undefined;
    this.#dispatcher.setServers(this.#listed);
    this.#openIfReady();
    this.#sweepLater();
    if (this.names === before) return undefined;
    const [had, has] = [new Set(before), new Set(this.names)];
    return {
      added: this.names.filter((name) => !had.has(name)),
      removed: before.filter((name) => !has.has(name)),
      servers: this.names,
    };
  }

  close(): void {
    this.tunnel?.close();
    this.#closed = true;
  }

  #openIfReady(): void {
    if (!this.#awaitsRelay && this.names.length > 0) this.#dispatcher.open();
  }

  #adopt(servers: readonly Server[]): void {
    const names = servers.map(nameOf);
    if (this.#idByName.size + names.length > ID_COUNT) this.#sweep();
    if (this.#idByName.size + names.length > ID_COUNT) {
      const message = `${ID_COUNT} servers are listed or still have calls to finish; wait for those`;
      throw new MemcachedError('OVERLOADED', message);
    }
    const dials = this.tunnel?.dial(servers);
    const listed = servers.map(({ host, port, weight, dial }, i): ListedServer => {
      const id = this.#idByName.get(names[i]!) ?? this.#enrol(names[i]!);
      return { id, host, port, weight, dial: dials?.[i] ?? dial };
    });
    const old = this.#listed;
    const placesAlike = ({ id, weight }: ListedServer, i: number): boolean =>
      id === old[i]!.id && weight === old[i]!.weight;
    this.#listed = listed;
    this.servers = servers;
    if (listed.length === old.length && listed.every(placesAlike)) return;
    this.names = Object.freeze(names);
  }

  /** Ids go round, so that a late reply is never put down to another server. */
  #enrol(name: string): number {
    let id = this.#nextId;
    while (this.#idByName.get(this.nameOf(id)) === id) id = (id + 1) % ID_COUNT;
    this.#nextId = (id + 1) % ID_COUNT;
    this.#nameById[id] = name;
    this.#idByName.set(name, id);
    return id;
  }

  #sweepLater(): void {
    if (this.#sweeping || this.#idByName.size === this.names.length) return;
    this.#sweeping = true;
    setTimeout(() => {
      this.#sweeping = false;
      if (this.#closed) return;
      this.#sweep();
      this.#sweepLater();
    }, SWEEP_MS).unref();
  }

  /** Forgets the servers that have left the list and finished their commands. */
  #sweep(): void {
    const inUse = new Set([...this.#listed, ...this.#client.serverStates()].map(({ id }) => id));
    for (const [name, id] of this.#idByName) {
      if (inUse.has(id)) continue;
      this.#idByName.delete(name);
      this.tunnel?.forget(name);
    }
  }
}
