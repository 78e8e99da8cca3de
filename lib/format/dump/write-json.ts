// Writes the JSON that odbedit's `save` writes. By hand, since JSON.stringify reorders "0", "1", ...
import { Tid, type OdbNode } from '../node.js';
import { TIDS, decodeElements, type OdbScalar } from '../codec.js';
import { sizeFor } from './values.js';

const HEX_DIGITS: Record<number, number> = {
  [TIDS.uint16]: 4,
  [TIDS.uint32]: 8,
  [TIDS.uint64]: 16,
};

function element(value: OdbScalar, type: number): string {
  const digits = HEX_DIGITS[type];
  if (digits) return `"0x${value.toString(16).padStart(digits, '0')}"`;
  if (type === Tid.char) return JSON.stringify(value ? String.fromCharCode(Number(value)) : '');
  if (typeof value === 'bigint') return String(value);
  if (typeof value !== 'number') return JSON.stringify(value);
  if (!Number.isFinite(value)) return `"${value}"`;
  // MIDAS's parser reads a long run of digits as an integer, and overflows.
  return Math.abs(value) >= 2 ** 31
    ? value.toExponential()
    : Object.is(value, -0)
      ? '-0.0'
      : String(value);
}

function member(node: OdbNode, indent: string): string[] {
  const name = JSON.stringify(node.name);
  if (node.type === Tid.directory) return [`${indent}${name} : ${object([], node, indent)}`];
  const elements = decodeElements(node);
  const values = elements.map((value) => element(value, node.type));
  if (values.length === 0) return [];
  const facts = [
    `"type" : ${node.type}`,
    ...(node.type === Tid.link ? [`"link" : ${values.join()}`] : []),
    ...(node.length > 1 ? [`"num_values" : ${node.length}`] : []),
    ...(node.type === Tid.string ? [`"item_size" : ${sizeFor(elements, node.itemSize)}`] : []),
    `"access_mode" : ${node.mode}`,
    `"last_written" : ${node.lastWritten}`,
  ];
  return [
    `${indent}${JSON.stringify(`${node.name}/key`)} : { ${facts.join(', ')} }`,
    `${indent}${name} : ${node.length > 1 ? `[ ${values.join(', ')} ]` : values.join()}`,
  ];
}

function object(header: string[], directory: OdbNode, indent: string): string {
  const members = directory.children.flatMap((child) => member(child, `${indent}  `));
  return `{\n${[...header, ...members].join(',\n')}\n${indent}}`;
}

/** `directory` is named by its full path. */
export function toMidasJson(directory: OdbNode, version: string): string {
  const header = [
    `  "/MIDAS git revision" : ${JSON.stringify(version)}`,
    `  "/ODB path" : ${JSON.stringify(directory.name)}`,
  ];
  return `${object(header, directory, '')}\n`;
}
