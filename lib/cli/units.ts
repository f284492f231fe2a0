// Figures for a person to read.

export const count = (n: number): string => n.toLocaleString('en-US');

/** A count with its noun. */
export const several = (n: number, noun: string): string =>
  `${count(n)} ${noun}${n === 1 ? '' : 's'}`;

export const percent = (part: number, whole: number): string =>
  `${((100 * part) / whole).toFixed(1)}%`;

export function size(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(bytes || 1) / 10));
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${['B', 'KiB', 'MiB', 'GiB', 'TiB'][power]}`;
}

export function duration(seconds: number): string {
  const units = Object.entries({ d: 86_400, h: 3600, m: 60 });
  const [unit, length] = units.find(([, each]) => seconds >= each) ?? ['s', 1];
  return `${Math.floor(seconds / length)}${unit}`;
}

/** How long an item has left. 0 stands for no expiry. */
export function lifetime(expiresMs: number): string {
  return expiresMs === 0 ? 'forever' : duration(Math.max(0, (expiresMs - Date.now()) / 1000));
}
