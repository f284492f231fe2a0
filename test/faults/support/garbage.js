// Replies that a broken server or proxy might send, each in the form of both protocols.
const OPCODES = { set: 1, delete: 4, increment: 5, noop: 10, version: 11, hit: 13, stat: 16 };
const STATUSES = { goOn: 0x21, unknownCommand: 0x81, temporaryFailure: 0x86 };

/** A binary response. `lengths` overrides what its header says of the body. */
function packet(opcode, { status = 0, extras = '', key = '', value = '', lengths = {} } = {}) {
  const body = Buffer.from(extras + key + value, 'latin1');
  const header = Buffer.alloc(24);
  header.writeUInt8(0x81, 0);
  header.writeUInt8(opcode, 1);
  header.writeUInt16BE(lengths.key ?? key.length, 2);
  header.writeUInt8(extras.length, 4);
  header.writeUInt16BE(status, 6);
  header.writeUInt32BE(lengths.body ?? body.length, 8);
  return Buffer.concat([header, body]);
}

function hit(key, lengths) {
  const item = packet(OPCODES.hit, { extras: '\0\0\0\0', key, value: 'wrong', lengths });
  return {
    text: `VALUE ${key} 0 ${lengths?.body ?? 5} 1\r\nwrong\r\nEND\r\n`,
    binary: Buffer.concat([item, packet(OPCODES.noop)]),
  };
}

const both = (bytes) => ({ text: bytes, binary: bytes });
const refusal = (status) => packet(OPCODES.set, { status, value: 'No' });

/** Replies that answer no request truthfully. Each is made from the key that was asked for. */
const malformed = {
  'another service': () => both('HTTP/1.1 400 Bad Request\r\nConnection: close\r\n\r\n'),
  noise: () => both(Buffer.from(Array.from({ length: 600 }, (_, at) => (at * 151 + 7) % 256))),
  zeros: () => both(Buffer.alloc(2048)),
  'empty lines': () => both('\r\n'.repeat(20)),
  'an endless line': () => both('x'.repeat(70_000)),
  'the other protocol': () => ({
    text: Buffer.concat([packet(OPCODES.set), Buffer.from('\n')]),
    binary: 'STORED\r\n'.repeat(4),
  }),
  'an unknown command': () => ({ text: 'ERROR\r\n', binary: refusal(STATUSES.unknownCommand) }),
  'a server error': () => ({
    text: 'SERVER_ERROR backend failed\r\n',
    binary: refusal(STATUSES.temporaryFailure),
  }),
  'a client error': () => ({ text: 'CLIENT_ERROR\r\n', binary: refusal(0xffff) }),
  'an unknown reply': () => ({ text: 'HD\r\n', binary: packet(0x7f) }),
  'a number past 64 bits': () => ({
    text: `${'9'.repeat(30)}\r\n`,
    binary: packet(OPCODES.increment, { value: '\xff'.repeat(16) }),
  }),
};

// The rest are well formed. `answers` lists the kinds of call that a reply could really answer.

/** Hits whose lengths lie. */
const oversized = {
  'a value of 4 GiB': (key) => hit(key, { body: 2 ** 32 - 1 }),
  'a value longer than it says': {
    reply: (key) => ({
      text: hit(key, { body: 3 }).text,
      binary: hit(key, { body: 4 + key.length + 3 }).binary,
    }),
  },
  'a length past all memory': (key) => ({
    text: `VALUE ${key} 0 ${2n ** 62n} 1\r\nwrong\r\nEND\r\n`,
    // Shorter than the key it holds, so the value's length wraps around.
    binary: hit(key, { body: 2 }).binary,
  }),
  'a length that wraps around': (key) => ({
    text: `VALUE ${key} 0 ${2n ** 64n - 2n}\r\nEND\r\n`,
    binary: packet(OPCODES.hit, { key, value: 'wrong' }),
  }),
  'a version without end': () => ({
    text: 'VERSION\r\n',
    binary: packet(OPCODES.version, { value: '1'.repeat(300) }),
  }),
  'a version without end, as part of a login': () => ({
    text: `VERSION ${'1'.repeat(3000)}\r\n`,
    binary: packet(OPCODES.version, { status: STATUSES.goOn, value: '1'.repeat(3000) }),
  }),
  'a statistic without value': () => ({
    text: 'STAT pid\r\nEND\r\n',
    binary: packet(OPCODES.stat, { key: 'pid', lengths: { key: 200 } }),
  }),
  'a key of 300 bytes': {
    reply: () => hit('w'.repeat(300)),
  },
  'a key of 300 bytes, cut off': {
    reply() {
      const { text, binary } = hit('w'.repeat(300));
      return { text: text.slice(0, 317), binary: binary.subarray(0, 317) };
    },
  },
  'a key of 60,000 bytes': {
    reply: () => hit('w'.repeat(60_000)),
  },
};

/** Replies meant for another call. */
const misplaced = {
  "another key's value": { reply: () => hit('another') },
  "a longer key's value": { reply: (key) => hit(`${key}x`) },
  'the end of a read': {
    answers: ['read', 'update', 'stats'],
    reply: () => ({ text: 'END\r\n', binary: packet(OPCODES.noop) }),
  },
  'a store': {
    answers: ['set', 'store'],
    reply: () => ({ text: 'STORED\r\n', binary: packet(OPCODES.set) }),
  },
  'a deletion': {
    answers: ['delete'],
    reply: () => ({ text: 'DELETED\r\n', binary: packet(OPCODES.delete) }),
  },
  'a count': {
    answers: ['count'],
    reply: () => ({ text: '7\r\n', binary: packet(OPCODES.increment, { value: '\0'.repeat(8) }) }),
  },
  'a statistic': {
    answers: ['stats'],
    reply: () => ({
      text: 'STAT pid 1\r\nEND\r\n',
      binary: Buffer.concat([
        packet(OPCODES.stat, { key: 'pid', value: '1' }),
        packet(OPCODES.stat),
      ]),
    }),
  },
};

module.exports = { malformed, misplaced, oversized };
