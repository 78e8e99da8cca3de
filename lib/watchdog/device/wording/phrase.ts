// Grammars over words. No I/O.
//
// They read like regular expressions, but as those they take V8 a second to compile. Here all ways
// through a grammar are followed at once, so there is no backtracking either.

/** A place between two words is one bit of a 32-bit number. */
const MOST_WORDS = 30;

/** Every word that some phrase has. */
export const VOCABULARY = new Set<string>();

/** Gives the places at which it can end, from those at which it may begin. */
type Part = (places: number, words: readonly string[]) => number;

function word(wanted: string): Part {
  if (/^[a-z]+$/.test(wanted)) VOCABULARY.add(wanted);
  const fits = (found: string) => (wanted === 'N' ? /^\d+$/.test(found) : found === wanted);
  return (places, words) =>
    words.reduce(
      (ends, found, i) => ((places >> i) & 1 && fits(found) ? ends | (2 << i) : ends),
      0,
    );
}

function repeated(part: Part, least: number, most: number): Part {
  return (places, words) => {
    let ends = least === 0 ? places : 0;
    for (let count = 1; count <= most && places !== 0; count++) {
      places = part(places, words);
      if (count >= least) ends |= places;
    }
    return ends;
  };
}

/** Grammars repeat their pieces many times over, so equal ones are shared. */
const parts = new Map<string, Part>();

/** Splits at each `|` outside brackets, and each alternative into its words and bracketed groups. */
function split(grammar: string): string[][] {
  const alternatives: string[][] = [[]];
  let depth = 0;
  let start = 0;
  for (const { 0: token, index } of grammar.matchAll(/\{\d,\d\}|\w+|\S/g)) {
    const pieces = alternatives.at(-1) ?? [];
    if (token === '(' && depth++ === 0) start = index;
    else if (token === ')' && --depth === 0) pieces.push(grammar.slice(start, index + 1));
    else if (depth > 0) continue;
    else if (token === '|') alternatives.push([]);
    else if (/^[?{]/.test(token)) pieces.push(`${pieces.pop()}${token}`);
    else pieces.push(token);
  }
  return alternatives;
}

function choice(grammar: string): Part {
  const alternatives = split(grammar).map((pieces) => pieces.map(partOf));
  return (places, words) => {
    let ends = 0;
    for (const sequence of alternatives) {
      ends |= sequence.reduce((reached, part) => reached && part(reached, words), places);
    }
    return ends;
  };
}

function partOf(piece: string): Part {
  let part = parts.get(piece);
  if (part) return part;
  if (piece.endsWith('?')) part = repeated(partOf(piece.slice(0, -1)), 0, 1);
  else if (piece.endsWith('}')) {
    part = repeated(partOf(piece.slice(0, -5)), Number(piece.at(-4)), Number(piece.at(-2)));
  } else part = piece.startsWith('(') ? choice(piece.slice(1, -1)) : word(piece);
  parts.set(piece, part);
  return part;
}

/**
 * A test that accounts for every one of some words. The grammar has words, `N` for a decimal
 * number, brackets, `|`, `?` and `{1,3}`.
 */
export function phrase(grammar: string): (words: readonly string[]) => boolean {
  const part = choice(grammar);
  return (words) => words.length <= MOST_WORDS && ((part(1, words) >> words.length) & 1) === 1;
}
