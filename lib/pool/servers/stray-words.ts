// Any word is a valid host name, and white space parts servers. So a title or a server's label would
// become one more server, and take its share of the keys without a sign. Commas leave no such doubt.
import { describe } from '../../support/arguments';
import { badServer, DEFAULT_PORT } from './address';
import type { Word } from './words';

/** A word that could be prose: no port, and no dot inside. Digits alone are refused as a port. */
const PLAIN = /^(?!\d+$|localhost$)[\p{L}\w-]+[.:]?$/iu;
/** A host with no port, scheme or path. */
const HOST_ALONE = /^[\p{L}\w.-]+:?$/u;
const HAS_WEIGHT = /[^:]:\d+:\d+$/;
/** The names of a series, such as cache1 and cache2, or cache-a and cache-b. */
const NUMBERED = /^(\w[\w-]{0,62}?)??(?:\d{1,9}|(?<![a-z\d])[a-z])(?::\d+){0,2}$/i;

const isPlain = ({ text }: Word): boolean => PLAIN.test(text);
const hostOf = ({ text }: Word): string => text.split(':', 1)[0]!;

/** Makes the test of whether a word is numbered as one of `others` is, and is none of them. */
function inSeriesWith(others: readonly Word[]): (word: Word) => boolean {
  const seriesOf = ({ text }: Word): string | undefined => {
    const match = NUMBERED.exec(text);
    return match ? (match[1] ?? '') : undefined;
  };
  const series = new Set(others.map(seriesOf).filter((name) => name !== undefined));
  const hosts = new Set(others.map(hostOf));
  return (word) => series.has(seriesOf(word)!) && !hosts.has(word.text);
}

/** As twemproxy names a server: `host:port:weight name`. */
function nameAfterWeight(words: readonly Word[]): Word | undefined {
  return words.find(
    ({ text, after }, i) =>
      after === 'space' && HOST_ALONE.test(text) && HAS_WEIGHT.test(words[i - 1]!.text),
  );
}

/** Among hosts without ports only the layout tells: a first line unlike the rest, or a hosts file. */
function titleOrAlias(words: readonly Word[]): Word | undefined {
  const second = words.findIndex(({ after }) => after === 'line break');
  if (second < 0) return undefined;
  const [head, rest] = [words.slice(0, second), words.slice(second)];
  const hasSpaces = (line: Word[]): boolean => line.some(({ after }) => after === 'space');
  const standsOut = !rest.some(isPlain) || (hasSpaces(head) && !hasSpaces(rest) && rest.length > 1);
  if (standsOut && head.every(isPlain) && !head.some(inSeriesWith(rest))) return head[0];
  return words.find(
    (word, i) => word.after === 'space' && isPlain(word) && /^[\d.]+$/.test(words[i - 1]!.text),
  );
}

/** Refuses a word that may not be meant as a server. `texts` has the words of each entry of a list. */
export function refuseStrayWords(texts: readonly (readonly Word[])[]): void {
  const addresses = texts.flat().filter(({ text }) => !HOST_ALONE.test(text));
  const isInSeries = inSeriesWith(addresses);
  const isLoose = (word?: Word): boolean => word?.after === 'space' || word?.after === 'line break';
  const amongAddresses = (words: readonly Word[]): Word | undefined =>
    words.find(
      (word, i) => isPlain(word) && (isLoose(word) || isLoose(words[i + 1])) && !isInSeries(word),
    );
  for (const words of texts) {
    const stray =
      nameAfterWeight(words) ?? (addresses.length > 0 ? amongAddresses : titleOrAlias)(words);
    if (stray === undefined) continue;
    throw badServer(
      '`servers`',
      `has the word ${describe(stray.text)}, which may be a title or a label. Remove it, or put # before it; if it is a host, give it a port, such as :${DEFAULT_PORT}`,
    );
  }
}
