// MIDAS's own history panels for an equipment's Variables, one for each unit.
import { NAME_BYTES, head } from '../../format/text.js';
import type { Odb } from '../../client/odb/odb.js';
import type { OdbField } from '../../format/equipment-page.js';

const COLOURS = [
  '#0B57D0',
  '#E07000',
  '#00A040',
  '#E00000',
  '#8040C0',
  '#806040',
  '#00A0B0',
  '#404040',
];
/** More would not be told apart, and a histogram has no use for any. */
const MOST_TRACES = 16;

/** As mlogger names the elements of a variable. */
function tagsOf(odb: Odb, equipment: string, { key, length }: OdbField): string[] {
  const namesIn = (name: string) => {
    const path = `/Equipment/${equipment}/Settings/${name}`;
    return (
      Buffer.byteLength(name) <= NAME_BYTES && odb.exists(path) && odb.getArray(path).map(String)
    );
  };
  const [own, shared] = [namesIn(`Names ${key}`), namesIn('Names')];
  return Array.from({ length: length ?? 1 }, (_, i) => {
    if (own) return own[i] || `${key}_${i}`;
    if (shared) return `${shared[i] || `${key}_${i}`} ${key}`;
    return (length ?? 1) > 1 ? `${key}[${i}]` : key;
  });
}

/** Makes those that are missing, so that a site's edits stay. Gives the names of all. */
export function createPanels(odb: Odb, equipment: string, fields: readonly OdbField[]): string[] {
  const panels = new Map<string, string[]>();
  for (const field of fields) {
    const { directory, key, unit, names, length = 1 } = field;
    if (directory !== 'Variables' || key.includes('/') || (length > MOST_TRACES && !names)) {
      continue;
    }
    // mhttpd puts the name into paths, addresses and HTML.
    const plain = (unit || key).replaceAll('/', ' per ').replaceAll('%', 'percent');
    const name = head(plain.replace(/[^\p{L}\p{N}°_-]+/gu, ' '), NAME_BYTES).trim() || 'Other';
    const traces = tagsOf(odb, equipment, field).map((tag) => `${equipment}:${tag}`);
    panels.set(name, [...(panels.get(name) ?? []), ...traces].slice(0, MOST_TRACES));
  }
  for (const [name, traces] of panels) {
    const path = `/History/Display/${equipment}/${name}`;
    if (odb.exists(path)) continue;
    const panel = {
      Variables: traces,
      Label: traces.map((trace) => trace.slice(equipment.length + 1)),
      Colour: traces.map((_, i) => COLOURS[i % COLOURS.length] as string),
      Formula: traces.map(() => ''),
      'Show raw value': traces.map(() => false),
      Timescale: '1h',
      Minimum: -Infinity,
      Maximum: Infinity,
      'Zero ylow': false,
      'Log axis': false,
      'Show run markers': true,
      'Show values': true,
      'Show fill': false,
    };
    odb.set(path, panel, { size: 64 });
  }
  return [...panels.keys()];
}
