const MOST_REMEMBERED = 256;

/** A device says the same things at every poll, so a pure reading of its lines is worth keeping. */
export function remembered<A extends (string | undefined)[], T>(
  read: (...texts: A) => T,
): (...texts: A) => T {
  const known = new Map<string, T>();
  return (...texts) => {
    const key = texts.join('\n');
    if (known.size >= MOST_REMEMBERED) known.clear();
    if (!known.has(key)) known.set(key, read(...texts));
    return known.get(key) as T;
  };
}
