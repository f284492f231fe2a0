import { storeVerbs } from '../native/handle';
import { returnCodeName, type ReturnCode } from '../return-codes';
import {
  checkData,
  checkExpiration,
  checkGroup,
  checkKey,
  checkUint32,
  checkUint64,
} from './inputs';
import { HandleBase, sessionOf } from './session';
import type { HandleData } from './types';

/** The storage commands. `expiration` is in seconds, or a Unix time if over 30 days. */
export abstract class HandleStorage extends HandleBase {
  /** Stores a value. */
  set(key: HandleData, value: HandleData, expiration = 0, flags = 0): ReturnCode {
    return this.#store('set', undefined, key, value, expiration, flags);
  }

  /** `set` on the server that `groupKey` maps to. */
  setByKey(
    groupKey: HandleData,
    key: HandleData,
    value: HandleData,
    expiration = 0,
    flags = 0,
  ): ReturnCode {
    return this.#store('set', checkGroup(groupKey), key, value, expiration, flags);
  }

  /** Stores a value unless the key exists: then `NOTSTORED`, or in binary `DATA_EXISTS`. */
  add(key: HandleData, value: HandleData, expiration = 0, flags = 0): ReturnCode {
    return this.#store('add', undefined, key, value, expiration, flags);
  }

  /** `add` on the server that `groupKey` maps to. */
  addByKey(
    groupKey: HandleData,
    key: HandleData,
    value: HandleData,
    expiration = 0,
    flags = 0,
  ): ReturnCode {
    return this.#store('add', checkGroup(groupKey), key, value, expiration, flags);
  }

  /** Stores a value if the key exists: else `NOTSTORED`, or in binary `NOTFOUND`. */
  replace(key: HandleData, value: HandleData, expiration = 0, flags = 0): ReturnCode {
    return this.#store('replace', undefined, key, value, expiration, flags);
  }

  /** `replace` on the server that `groupKey` maps to. */
  replaceByKey(
    groupKey: HandleData,
    key: HandleData,
    value: HandleData,
    expiration = 0,
    flags = 0,
  ): ReturnCode {
    return this.#store('replace', checkGroup(groupKey), key, value, expiration, flags);
  }

  /** Adds to the end of a value, or gives `NOTSTORED`. `expiration` and `flags` are ignored. */
  append(key: HandleData, value: HandleData, expiration = 0, flags = 0): ReturnCode {
    return this.#store('append', undefined, key, value, expiration, flags);
  }

  /** `append` on the server that `groupKey` maps to. */
  appendByKey(
    groupKey: HandleData,
    key: HandleData,
    value: HandleData,
    expiration = 0,
    flags = 0,
  ): ReturnCode {
    return this.#store('append', checkGroup(groupKey), key, value, expiration, flags);
  }

  /** Adds to the start of a value, or gives `NOTSTORED`. `expiration` and `flags` are ignored. */
  prepend(key: HandleData, value: HandleData, expiration = 0, flags = 0): ReturnCode {
    return this.#store('prepend', undefined, key, value, expiration, flags);
  }

  /** `prepend` on the server that `groupKey` maps to. */
  prependByKey(
    groupKey: HandleData,
    key: HandleData,
    value: HandleData,
    expiration = 0,
    flags = 0,
  ): ReturnCode {
    return this.#store('prepend', checkGroup(groupKey), key, value, expiration, flags);
  }

  /** Stores a value if its token is still `cas`: else `DATA_EXISTS`, or `NOTFOUND` if it is gone. */
  cas(
    key: HandleData,
    value: HandleData,
    expiration: number,
    flags: number,
    cas: bigint,
  ): ReturnCode {
    return this.#store('cas', undefined, key, value, expiration, flags, checkUint64('cas', cas));
  }

  /** `cas` on the server that `groupKey` maps to. */
  casByKey(
    groupKey: HandleData,
    key: HandleData,
    value: HandleData,
    expiration: number,
    flags: number,
    cas: bigint,
  ): ReturnCode {
    const group = checkGroup(groupKey);
    return this.#store('cas', group, key, value, expiration, flags, checkUint64('cas', cas));
  }

  #store(
    verb: keyof typeof storeVerbs,
    group: HandleData | undefined,
    key: unknown,
    value: unknown,
    expiration: unknown = 0,
    flags: unknown = 0,
    cas = 0n,
  ): ReturnCode {
    const code = sessionOf(this).usable.store(
      storeVerbs[verb],
      group,
      checkKey(key),
      checkData('value', value),
      checkExpiration(expiration),
      checkUint32('flags', flags),
      cas,
    );
    return returnCodeName(code);
  }
}
