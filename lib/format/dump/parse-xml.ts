// The XML that odbedit saves: <odb>, <dir>, <key>, and <keyarray> with its <value>s.
import sax from 'sax';
import { describe, type OdbScalar } from '../codec.js';
import { MidasError, messageOf } from '../errors.js';
import type { Dump, DumpDirectory } from './dump.js';
import { parseValue, typeNamed, wholeNumber } from './values.js';

const CHILDREN = new Map([
  ['', ['odb']],
  ['odb', ['dir', 'key', 'keyarray']],
  ['dir', ['dir', 'key', 'keyarray']],
  ['keyarray', ['value']],
]);

interface OpenKey {
  readonly name: string;
  readonly path: string;
  readonly offset: number;
  readonly type: number;
  readonly size: number | undefined;
  readonly length: number;
  readonly values: OdbScalar[];
  readonly indices: number[];
  index: number;
  unprinted: boolean;
}

type Attributes = Record<string, string | undefined>;

class XmlReader {
  readonly tags: string[] = [];
  readonly #directories: DumpDirectory[];
  #key: OpenKey | undefined;
  #text = '';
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
    this.#text = '';
    if (tag === 'odb') this.dump.root = attributes.root;
    else if (tag === 'value') this.#openValue(this.#key as OpenKey, attributes.index);
    else this.#openEntry(tag, attributes, offset);
  }

  text(text: string): void {
    const tag = this.tags.at(-1);
    if (tag === 'key' || tag === 'value') this.#text += text;
    else if (text.trim()) throw new Error(`the text ${describe(text.trim())} belongs to no key`);
  }

  close(offset: number): void {
    const tag = this.tags.pop();
    const key = this.#key;
    if (tag === 'dir') this.#directories.pop();
    if (!key) return;
    if (tag !== 'keyarray') {
      this.dump.countValue(offset);
      const value = parseValue(this.#text, key.type, key.path);
      key.unprinted ||= value === undefined;
      key.values.push(value ?? 0);
      key.indices.push(key.index++);
    }
    if (tag === 'value') return;
    const { name, type, size, unprinted } = key;
    const values = unprinted
      ? []
      : this.dump.spread(key.values, key.indices, key.length, key.offset);
    this.dump.key(this.#directory, { name, offset: key.offset, type, size, values });
    this.#key = undefined;
  }

  get #directory(): DumpDirectory {
    return this.#directories.at(-1) as DumpDirectory;
  }

  #openEntry(tag: string, { name, type, size, num_values }: Attributes, offset: number): void {
    if (name === undefined) throw new Error(`<${tag}> has no name`);
    if (tag === 'dir') {
      this.#directories.push(this.dump.directory(this.#directory, name, offset));
      return;
    }
    const path = this.dump.pathOf(this.#directory, name);
    if (type === undefined) throw new Error(`${path}: the type is missing`);
    this.#key = {
      ...{ name, path, offset, values: [], indices: [], index: 0, unprinted: false },
      type: typeNamed(type),
      size: size === undefined ? undefined : wholeNumber(size, `${path}: the size`),
      length: tag === 'key' ? 1 : wholeNumber(num_values, `${path}: num_values`),
    };
  }

  #openValue(key: OpenKey, index: string | undefined): void {
    if (index !== undefined) key.index = wholeNumber(index, `${key.path}: the index`);
    if (key.index >= key.length) {
      throw new Error(`${key.path}: element ${key.index} lies outside an array of ${key.length}`);
    }
  }
}

export function parseXml(dump: Dump): void {
  const reader = new XmlReader(dump);
  const parser = sax.parser(true, { position: true });
  let tagStart = 0;
  parser.onerror = ({ message }) => {
    const why = message.replace(/\n.*/s, '').slice(0, 100);
    throw dump.error(Math.max(parser.position - 1, 0), `not valid XML: ${why}`);
  };
  parser.onopentag = ({ name, attributes }) => {
    tagStart = parser.startTagPosition - 1;
    reader.open(name, attributes as Attributes, tagStart);
  };
  parser.onclosetag = () => reader.close(tagStart);
  parser.ontext = parser.oncdata = (text) => reader.text(text);
  // mlogger has written dumps that stop before, or inside, their last tag.
  const lastTag = dump.text.lastIndexOf('<');
  const cut = '</odb'.startsWith(dump.text.slice(lastTag).trimEnd());
  const end = cut ? lastTag : dump.text.length;
  try {
    // In pieces, since sax builds a long text letter by letter and lets go of it only between them.
    for (let at = 0; at < end; at += 2 ** 20) {
      parser.write(dump.text.slice(at, Math.min(at + 2 ** 20, end)));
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
