import { countVerbs, storeVerbs } from '../native/handle';
import { returnCodeName, type ReturnCode } from '../support/return-codes';
import { checkData, checkExpiration, checkKey, checkUint32, checkUint64 } from './inputs';
import { keyOf } from './outputs';
import type { Session } from './session';
import type { CounterOutcome, HandleData } from './types';

/** Absent in the functions without `_by_key`. */
type Group = HandleData | undefined;

export function store(
  session: Session,
  verb: keyof typeof storeVerbs,
  group: Group,
  key: unknown,
  value: unknown,
  expiration: unknown = 0,
  flags: unknown = 0,
  cas = 0n,
): ReturnCode {
  const code = session.usable.store(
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

export function remove(
  session: Session,
  group: Group,
  key: HandleData,
  expiration: unknown,
): ReturnCode {
  const code = session.usable.delete(group, checkKey(key), checkExpiration(expiration));
  const trigger = session.callbacks.DELETE_TRIGGER;
  if (trigger !== undefined && session.usable.takeTriggered()) {
    session.call(() => trigger(keyOf(key), session.owner));
  }
  return returnCodeName(code);
}

export function touch(
  session: Session,
  group: Group,
  key: unknown,
  expiration: unknown,
): ReturnCode {
  return returnCodeName(session.usable.touch(group, checkKey(key), checkExpiration(expiration)));
}

export function exist(session: Session, group: Group, key: unknown): ReturnCode {
  return returnCodeName(session.usable.exist(group, checkKey(key)));
}

export function count(
  session: Session,
  verb: keyof typeof countVerbs,
  group: Group,
  key: unknown,
  offset: unknown,
  initial = 0n,
  expiration = 0,
): CounterOutcome {
  const reply = session.usable.count(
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
