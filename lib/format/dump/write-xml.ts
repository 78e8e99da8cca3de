// Writes the XML that odbedit's `save` writes.
import { decodeElements, isText } from '../codec.js';
import { Tid, type OdbNode } from '../node.js';
import { TYPE_NAMES, printValue, sizeFor, utf8Bytes } from './values.js';

// MIDAS's parser knows no numeric entities, so all else stays as it is.
const ENTITIES: Record<string, string> = { '<': '&lt;', '>': '&gt;', '&': '&amp;', '"': '&quot;' };
const escaped = (text: string, type?: number) =>
  utf8Bytes(text, type).replace(/[<>&"]/g, (character) => ENTITIES[character] ?? character);

function entry(node: OdbNode, indent: string): string {
  const name = `name="${escaped(node.name)}"`;
  if (node.type === Tid.directory) {
    if (node.children.length === 0) return `${indent}<dir ${name}/>\n`;
    return `${indent}<dir ${name}>\n${entries(node, `${indent}  `)}${indent}</dir>\n`;
  }
  const values = decodeElements(node);
  if (values.length === 0) return '';
  const size = isText(node.type) ? ` size="${sizeFor(values, node.itemSize)}"` : '';
  const attributes = `${name} type="${TYPE_NAMES[node.type]}"${size}`;
  const texts = values.map((value) => escaped(printValue(value, node.type), node.type));
  if (texts.length === 1) return `${indent}<key ${attributes}>${texts[0]}</key>\n`;
  const lines = texts.map((text, i) => `${indent}  <value index="${i}">${text}</value>\n`);
  return `${indent}<keyarray ${attributes} num_values="${texts.length}">\n${lines.join('')}${indent}</keyarray>\n`;
}

const entries = ({ children }: OdbNode, indent: string): string =>
  children.map((child) => entry(child, indent)).join('');

/** `directory` is named by its full path. */
export function toMidasXml(directory: OdbNode): Buffer {
  const head = `<?xml version="1.0" encoding="UTF-8"?>\n<odb root="${escaped(directory.name)}">\n`;
  return Buffer.from(`${head}${entries(directory, '  ')}</odb>\n`, 'latin1');
}
