import { countVerbs } from '../native/handle';
import { returnCodeName, type ReturnCode } from '../return-codes';
import { MAX_UINT32, checkExpiration, checkGroup, checkKey, checkUint64 } from './inputs';
import { keyOf } from './outputs';
import { sessionOf } from './session';
import { HandleStorage } from './storage';
import type { CounterOutcome, HandleData } from './types';

type Group = HandleData | undefined;

/** In C the offset of the two plain counters has 32 bits, and that of the other six 64. */
function narrow(offset: unknown): bigint {
  return checkUint64('offset', offset, BigInt(MAX_UINT32));
}

/** The commands on one key that carry no value: delete, touch, exist and the counters. */
export abstract class HandleKeyCommands extends HandleStorage {
  /** Removes an item, or gives `NOTFOUND`. Any `expiration` but 0 is `INVALID_ARGUMENTS`. */
  delete(key: HandleData, expiration = 0): ReturnCode {
    return this.#delete(undefined, key, expiration);
  }

  /** `delete` on the server that `groupKey` maps to. */
  deleteByKey(groupKey: HandleData, key: HandleData, expiration = 0): ReturnCode {
    return this.#delete(checkGroup(groupKey), key, expiration);
  }

  /** Gives an item a new expiration, or gives `NOTFOUND`. */
  touch(key: HandleData, expiration = 0): ReturnCode {
    return this.#touch(undefined, key, expiration);
  }

  /** `touch` on the server that `groupKey` maps to. */
  touchByKey(groupKey: HandleData, key: HandleData, expiration = 0): ReturnCode {
    return this.#touch(checkGroup(groupKey), key, expiration);
  }

  /** `SUCCESS` if the key exists, else `NOTFOUND`. */
  exist(key: HandleData): ReturnCode {
    return this.#exist(undefined, key);
  }

  /** `exist` on the server that `groupKey` maps to. */
  existByKey(groupKey: HandleData, key: HandleData): ReturnCode {
    return this.#exist(checkGroup(groupKey), key);
  }

  /** Adds to a counter, which wraps at 2^64, or gives `NOTFOUND`. */
  increment(key: HandleData, offset: number | bigint = 1): CounterOutcome {
    return this.#count('up', undefined, key, narrow(offset));
  }

  /** `increment` on the server that `groupKey` maps to. */
  incrementByKey(
    groupKey: HandleData,
    key: HandleData,
    offset: number | bigint = 1,
  ): CounterOutcome {
    return this.#count('up', checkGroup(groupKey), key, offset);
  }

  /** `increment`, but a missing key becomes `initial`. In text it gives `INVALID_ARGUMENTS`. */
  incrementWithInitial(
    key: HandleData,
    offset: number | bigint,
    initial: number | bigint,
    expiration = 0,
  ): CounterOutcome {
    return this.#count(
      'upWithInitial',
      undefined,
      key,
      offset,
      checkUint64('initial', initial),
      expiration,
    );
  }

  /** `incrementWithInitial` on the server that `groupKey` maps to. */
  incrementWithInitialByKey(
    groupKey: HandleData,
    key: HandleData,
    offset: number | bigint,
    initial: number | bigint,
    expiration = 0,
  ): CounterOutcome {
    const start = checkUint64('initial', initial);
    return this.#count('upWithInitial', checkGroup(groupKey), key, offset, start, expiration);
  }

  /** Takes from a counter, which stops at 0, or gives `NOTFOUND`. */
  decrement(key: HandleData, offset: number | bigint = 1): CounterOutcome {
    return this.#count('down', undefined, key, narrow(offset));
  }

  /** `decrement` on the server that `groupKey` maps to. */
  decrementByKey(
    groupKey: HandleData,
    key: HandleData,
    offset: number | bigint = 1,
  ): CounterOutcome {
    return this.#count('down', checkGroup(groupKey), key, offset);
  }

  /** `decrement`, but a missing key becomes `initial`. In text it gives `INVALID_ARGUMENTS`. */
  decrementWithInitial(
    key: HandleData,
    offset: number | bigint,
    initial: number | bigint,
    expiration = 0,
  ): CounterOutcome {
    return this.#count(
      'downWithInitial',
      undefined,
      key,
      offset,
      checkUint64('initial', initial),
      expiration,
    );
  }

  /** `decrementWithInitial` on the server that `groupKey` maps to. */
  decrementWithInitialByKey(
    groupKey: HandleData,
    key: HandleData,
    offset: number | bigint,
    initial: number | bigint,
    expiration = 0,
  ): CounterOutcome {
    const start = checkUint64('initial', initial);
    return this.#count('downWithInitial', checkGroup(groupKey), key, offset, start, expiration);
  }

  #delete(group: Group, key: HandleData, expiration: unknown): ReturnCode {
    const session = sessionOf(this);
    const code = session.usable.delete(group, checkKey(key), checkExpiration(expiration));
    const trigger = session.callbacks.DELETE_TRIGGER;
    if (trigger !== undefined && session.usable.takeTriggered()) {
      session.call(() => trigger(keyOf(key), session.handle));
    }
    return returnCodeName(code);
  }

  #touch(group: Group, key: unknown, expiration: unknown): ReturnCode {
    return returnCodeName(
      sessionOf(this).usable.touch(group, checkKey(key), checkExpiration(expiration)),
    );
  }

  #exist(group: Group, key: unknown): ReturnCode {
    return returnCodeName(sessionOf(this).usable.exist(group, checkKey(key)));
  }

  #count(
    verb: keyof typeof countVerbs,
    group: Group,
    key: unknown,
    offset: unknown,
    initial = 0n,
    expiration = 0,
  ): CounterOutcome {
    const reply = sessionOf(this).usable.count(
      countVerbs[verb],
      group,
      checkKey(key),
      checkUint64('offset', offset),
      initial,
      checkExpiration(expiration),
    );
    return typeof reply === 'bigint'
      ? { rc: 'SUCCESS', value: reply }
      : { rc: returnCodeName(reply) };
  }
}
