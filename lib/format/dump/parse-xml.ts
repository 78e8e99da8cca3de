// The XML that odbedit saves: <odb>, <dir>, <key>, and <keyarray> with its <value>s.
import sax from 'sax';
import { describe } from '../codec.js';
import { MidasError, messageOf } from '../errors.js';
import type { Dump, DumpDirectory } from './dump.js';
import { Elements } from './elements.js';
import { parseValue, typeNamed, wholeNumber } from './values.js';

const CHILDREN = new Map([
  ['', ['odb']],
  ['odb', ['dir', 'key', 'keyarray']],
  ['dir', ['dir', 'key', 'keyarray']],
  ['keyarray', ['value']],
]);

/** sax builds a text letter by letter, and lets go of it only between the pieces that it is given. */
const PIECE = 2 ** 16;
const MOST_ATTRIBUTES = 100;

interface OpenKey {
  readonly name: string;
  readonly offset: number;
  readonly type: number;
  readonly size: number | undefined;
  readonly elements: Elements;
  index: number;
}

type Attributes = Record<string, string | undefined>;

/** In one piece. V8 keeps a string that was built by appending as a tree of its parts. */
const flat = (text: string) =>
  text.length > 12 ? [text.slice(0, 1), text.slice(1)].join('') : text;

class XmlReader {
  readonly tags: string[] = [];
  readonly #directories: DumpDirectory[];
  #key: OpenKey | undefined;
  #texts: string[] = [];
  #characters = 0;
  started = false;

  constructor(private readonly dump: Dump) {
    this.#directories = [dump.top];
  }

  open(tag: string, attributes: Attributes, offset: number): void {
    const parent = this.tags.at(-1) ?? '';
    if (!CHILDREN.get(parent)?.includes(tag) || (parent === '' && this.started)) {
      const place = parent ? `in <${parent}>` : 'at the top of an ODB dump, which is one <odb>';
      throw new Error(`<${tag.slice(0, 60)}> does not belong ${place}`);
    }
    this.tags.push(tag);
    this.started = true;
    [this.#texts, this.#characters] = [[], 0];
    if (tag === 'odb') this.dump.root = attributes.root;
    else if (tag === 'value') this.#openValue(this.#key as OpenKey, attributes.index, offset);
    else this.#openEntry(tag, attributes, offset);
  }

  text(text: string, offset: number): void {
    const tag = this.tags.at(-1);
    if (tag !== 'key' && tag !== 'value') {
      if (text.trim()) throw new Error(`the text ${describe(text.trim())} belongs to no key`);
    } else if (this.#key?.elements.admits((this.#characters += text.length), offset)) {
      // Comments can cut a text into millions of parts.
      if (this.#texts.push(flat(text)) > PIECE) this.#texts = [this.#texts.join('')];
    }
  }

  close(offset: number): void {
    const tag = this.tags.pop();
    const key = this.#key;
    if (tag === 'dir') this.#directories.pop();
    if (!key) return;
    const { name, type, size, elements } = key;
    if (tag !== 'keyarray') {
      elements.add(key.index++, offset, () =>
        parseValue(this.#texts.join(''), type, elements.path),
      );
    }
    if (tag === 'value') return;
    const values = elements.finish();
    this.dump.key(this.#directory, { name, offset: key.offset, type, size, values });
    this.#key = undefined;
  }

  get #directory(): DumpDirectory {
    return this.#directories.at(-1) as DumpDirectory;
  }

  #openEntry(tag: string, attributes: Attributes, offset: number): void {
    const { type, size, num_values } = attributes;
    if (attributes.name === undefined) throw new Error(`<${tag}> has no name`);
    const name = flat(attributes.name);
    if (tag === 'dir') {
      this.#directories.push(this.dump.directory(this.#directory, name, offset));
      return;
    }
    const { dump } = this;
    const path = dump.pathOf(this.#directory, name);
    let shape: { type: number; size?: number; length: number } = { type: 0, length: 0 };
    try {
      if (type === undefined) throw new Error(`${path}: the type is missing`);
      shape = {
        type: typeNamed(type, path),
        size: size === undefined ? undefined : wholeNumber(size, `${path}: the size`),
        length: tag === 'key' ? 1 : wholeNumber(num_values, `${path}: num_values`),
      };
    } catch (error) {
      dump.problem(offset, messageOf(error), path);
    }
    const elements = new Elements(dump, path, offset, shape.length);
    if (shape.type === 0) elements.fail(offset);
    this.#key = { name, offset, type: shape.type, size: shape.size, elements, index: 0 };
  }

  #openValue(key: OpenKey, index: string | undefined, offset: number): void {
    if (index === undefined || key.elements.leftOut) return;
    try {
      key.index = wholeNumber(index, `${key.elements.path}: the index`);
    } catch (error) {
      key.elements.fail(offset, messageOf(error));
    }
  }
}

/** Where the piece that starts at `at` ends: after the first stretch that needs decoding. */
function pieceEnd(text: string, at: number, end: number): number {
  const odd = text.slice(at, Math.min(at + PIECE, end)).search(/[\x80-\xff]/);
  if (odd !== 0) return odd < 0 ? Math.min(at + PIECE, end) : at + odd;
  const stop = text.slice(at, Math.min(at + PIECE, end)).search(/[\n"<>=]/);
  if (stop > 0) return at + stop;
  // Not inside a character of UTF-8.
  let cut = Math.min(at + PIECE, end);
  for (let i = 0; i < 3 && cut < end && (text.charCodeAt(cut) & 0xc0) === 0x80; i++) cut--;
  return cut;
}

export function parseXml(dump: Dump): void {
  const reader = new XmlReader(dump);
  const parser = sax.parser(true, { position: true });
  // `shift` is by how much decoding has shortened what sax has been given.
  let [tagStart, shift, attributeCount] = [0, 0, 0];
  parser.onerror = ({ message }) => {
    const why = message.replace(/\n.*/s, '').slice(0, 100);
    throw dump.error(Math.max(parser.position + shift - 1, 0), `not valid XML: ${why}`);
  };
  parser.onopentagstart = () => {
    [tagStart, attributeCount] = [parser.startTagPosition + shift - 1, 0];
  };
  parser.onattribute = () => {
    if (++attributeCount > MOST_ATTRIBUTES) throw new Error(`over ${MOST_ATTRIBUTES} attributes`);
  };
  parser.onopentag = ({ name, attributes }) =>
    reader.open(name, attributes as Attributes, tagStart);
  parser.onclosetag = () => reader.close(tagStart);
  parser.ontext = parser.oncdata = (text) => reader.text(text, tagStart);
  // mlogger has written dumps that stop before, or inside, their last tag.
  const lastTag = dump.text.lastIndexOf('<');
  const cut = '</odb'.startsWith(dump.text.slice(lastTag).trimEnd());
  const end = cut ? lastTag : dump.text.length;
  try {
    for (let at = 0; at < end;) {
      const piece = dump.text.slice(at, (at = pieceEnd(dump.text, at, end)));
      const decoded = dump.decode(piece);
      parser.write(decoded);
      shift += piece.length - decoded.length;
    }
    const open = reader.tags.at(-1);
    if (open === 'odb') parser.write('</odb>');
    else if (open) throw dump.error(end, `not valid XML: the file ends inside <${open}>`);
    parser.close();
  } catch (error) {
    throw error instanceof MidasError ? error : dump.error(tagStart, messageOf(error));
  }
  if (!reader.started) throw dump.error(0, 'the XML has no <odb>');
}
