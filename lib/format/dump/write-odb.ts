// Writes odbedit's text format, within what odbedit can read back.
import { decodeElements, isText } from '../codec.js';
import { Tid, type OdbNode } from '../node.js';
import { LINES_END, LINES_START } from './parse-odb.js';
import { TYPE_NAMES, printValue, sizeFor, utf8Bytes } from './values.js';

/** odbedit cuts a string of one line to this many bytes. */
const LONGEST_LINE = 255;

const unfit = (path: string, what: string) =>
  new RangeError(`${path}: the .odb format cannot hold ${what}; save as .json or .xml`);

function key(node: OdbNode, path: string): string {
  const { name, type } = node;
  const values = decodeElements(node);
  if (values.length === 0) return '';
  if (/^[;[\s]|: \[|\n|\s$|= *\w+ *:/.test(name)) throw unfit(path, 'this name');
  const texts = values.map((value) => utf8Bytes(printValue(value, type), type));
  const [first = ''] = texts;
  const head = `${utf8Bytes(name)} = ${TYPE_NAMES[type]}`;
  const awkward = (text: string) => text.length > LONGEST_LINE || /\n|\r$/.test(text);
  if (type === Tid.char && texts.some((text) => /[\n\r=]/.test(text))) {
    throw unfit(path, 'this character');
  }
  // odbedit drops the spaces at the start of a line's value.
  if (type === Tid.string && texts.length === 1 && (awkward(first) || first.startsWith(' '))) {
    if (`\n${first}`.includes(LINES_END)) throw unfit(path, 'its own end mark in a string');
    return `${head} : ${LINES_START}\n${first}${LINES_END}\n`;
  }
  if (texts.some(awkward)) {
    throw unfit(path, `an array's string of several lines or of over ${LONGEST_LINE} bytes`);
  }
  const size = isText(type) ? sizeFor(values, node.itemSize) : undefined;
  if (texts.length === 1) return `${head} : ${size ? `[${size}] ` : ''}${first}\n`;
  return `${head}[${texts.length}] :\n${texts.map((text, i) => `[${size ?? i}] ${text}\n`).join('')}`;
}

/** A directory's title is repeated after each subdirectory, which keeps the order of its keys. */
function sections(directory: OdbNode, path: string, top: boolean): string {
  if (/[\]\n]/.test(path)) throw unfit(path, 'this name');
  const title = `${top ? '' : '\n'}[${utf8Bytes(path)}]\n`;
  // The first title shows where the file was saved from, and another keeps an empty directory.
  let titled = top || directory.children.length === 0;
  let text = titled ? title : '';
  for (const child of directory.children) {
    const below = `${path === '/' ? '' : path}/${child.name}`;
    const isKey = child.type !== Tid.directory;
    if (isKey && !titled) text += top ? `\n${title}` : title;
    text += isKey ? key(child, below) : sections(child, below, false);
    titled = isKey;
  }
  return text;
}

/** `directory` is named by its full path. */
export const toOdbText = (directory: OdbNode): Buffer =>
  Buffer.from(`${sections(directory, directory.name, true)}\n`, 'latin1');
