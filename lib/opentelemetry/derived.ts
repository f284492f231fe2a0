/** Gives what `make` made of the current `source`, and makes it again when that changes. */
export function derived<Source, Made>(
  source: () => Source,
  make: (from: Source) => Made,
): () => Made {
  let last: { from: Source; made: Made } | undefined;
  return () => {
    const from = source();
    if (!last || last.from !== from) last = { from, made: make(from) };
    return last.made;
  };
}
