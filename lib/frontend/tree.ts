// An equipment's Settings, Variables and Readback, and where they are not as declared.
import type { OdbScalar } from '../format/codec.js';
import type { Binding, BindingOptions, SchemaProblem } from '../client/odb/binding.js';
import { breachOf, elementName, leavesOf, valueAt, type Leaf } from '../client/odb/leaves.js';
import type { Odb } from '../client/odb/odb.js';
import type { Midas } from '../client/connect.js';
import type { AnyOptions, NoKeys } from './definition.js';
import { packed, placeNewKeys, readTree } from './layout.js';

export type Tree = Record<'settings' | 'variables' | 'readback' | 'published', Binding<NoKeys>>;

/** `onWrite` hears of each write to Variables, and `index` is set if it was of one element. */
export function bindTree(
  midas: Midas,
  path: string,
  options: AnyOptions,
  onWrite: (update: object | undefined, index?: number) => void,
  ofSettings: Pick<BindingOptions, 'onWrite' | 'onRepair'>,
): Tree {
  const { odb, log } = midas;
  const { settings = {}, readback } = options;
  const variables: NoKeys = packed(options.variables ?? {});
  const before = readTree(midas, `${path}/Variables`);
  const owned = { Variables: variables, ...(readback && { Readback: readback }) };
  const tree = {
    settings: odb.bindWith(`${path}/Settings`, settings, ofSettings),
    variables: odb.bindWith(`${path}/Variables`, variables, {
      owned: true,
      onWrite,
    }),
    readback: odb.bindWith(readback ? `${path}/Readback` : path, readback ?? {}, { owned: true }),
    published: odb.bindWith(path, owned, {
      owned: true,
      onWrite: (update) => 'Variables' in update && onWrite(update.Variables as object | undefined),
    }),
  };
  placeNewKeys(midas, `${path}/Variables`, before);
  for (const text of unreplacedKeys(odb, path, leavesOf(owned))) log.error(text);
  return tree;
}

/** The settings that cannot be read, or are outside their limits. */
export function settingsProblems(
  settings: Binding<object>,
  leaves: readonly Leaf[],
): SchemaProblem[] {
  const { values, problems } = settings.refresh();
  const breaches = leaves.flatMap(({ key, declared }) => {
    if (declared.min === undefined && declared.max === undefined) return [];
    const value = valueAt(values, key);
    return ([value].flat() as OdbScalar[]).flatMap((element, i) => {
      const breach = breachOf(declared, element);
      const name = elementName(key, Array.isArray(value) ? i : undefined);
      return breach ? { key, message: `Settings/${name} ${breach}` } : [];
    });
  });
  return [...problems, ...breaches];
}

/** The program's own keys that have another type, because MIDAS would not let them be replaced. */
function unreplacedKeys(odb: Odb, directory: string, leaves: readonly Leaf[]): string[] {
  return leaves.flatMap(({ key, declared }) => {
    const { type } = odb.info(`${directory}/${key}`);
    if (type === declared.type) return [];
    return (
      `${directory}/${key} is ${type}, and cannot be made ${declared.type} while another program, ` +
      `such as mlogger, watches it. Values are converted, and may be rounded or refused. ` +
      `Stop that program and restart this one`
    );
  });
}
