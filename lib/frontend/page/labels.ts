// The names, units and formats of Variables, in the keys of Settings where mhttpd and mlogger look.
import { foldCase } from '../../format/node.js';
import { NAME_BYTES, plainLine, requireName } from '../../format/text.js';
import { leavesOf } from '../../client/odb/leaves.js';
import { key, type Key, type Schema } from '../../client/odb/schema.js';

export type Labels = Record<string, Key<string | string[]>>;

/** Throws for a name that history could not hold. mlogger has no names for keys in a directory. */
export function labelsOf(variables: Schema, equipment: string): Labels {
  const leaves = leavesOf(variables).filter((leaf) => !leaf.key.includes('/'));
  const tags = leaves.flatMap((leaf) => leaf.declared.display.names ?? leaf.key).map(foldCase);
  const labels: Labels = {};
  for (const { key: variable, declared } of leaves) {
    const { names, unit, digits } = declared.display;
    const add = (what: string, label: Labels[string]) => {
      labels[requireName(`${what} ${variable}`, `${equipment}: the setting`)] = label;
    };
    if (names) {
      // mlogger takes each name as the whole tag, and two tags of an equipment must differ.
      const shared = names.map(foldCase).some((tag) => tags.indexOf(tag) < tags.lastIndexOf(tag));
      const own = names.map((name) => plainLine(shared ? `${name} ${variable}` : name));
      const long = own.find((name) => Buffer.byteLength(name) > NAME_BYTES);
      if (long) {
        throw new RangeError(
          `${equipment}: "${long}" is too long a name for history, the limit is ${NAME_BYTES} bytes`,
        );
      }
      add('Names', key.string(own));
    }
    if (unit) add('Unit', key.string(plainLine(unit)));
    if (digits !== undefined) add('Format', key.string(`%f${digits}`));
  }
  return labels;
}
