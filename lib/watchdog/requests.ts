// The JRPC commands, through which the page passes on what a person asks for.
import { CHANNELS, channelsWith, maskOf, parseMask } from './channels.js';
import { readSignature, type Signature } from './model/journal-format.js';
import type { Event, State } from './model/state.js';
import type { WatchdogEquipment } from './settings.js';

/** What the commands need of the running frontend. */
export interface Desk {
  readonly equipment: WatchdogEquipment;
  /** The state with Settings as they are now. */
  readSettings(by?: Signature): State;
  /** The ids of the trips that need a person. */
  waiting(): readonly string[];
  dispatch(event: Event): void;
  /** Lets the page know that a request has been taken, even if the answer is lost. */
  noteRequest(id: string): void;
}

interface Arguments {
  readonly by: Signature;
  readonly seen: string[] | undefined;
  readonly mask: number[];
  readonly watch: number[];
}

function listIn<T>(
  value: unknown,
  what: string,
  fits: (item: unknown) => boolean,
): T[] | undefined {
  if (value === undefined || (Array.isArray(value) && value.every(fits))) {
    return value as T[] | undefined;
  }
  throw new Error(what);
}

const isChannel = (item: unknown) =>
  Number.isInteger(item) && Number(item) >= 0 && Number(item) < CHANNELS;

/** mhttpd drops the text of a call that fails, so a failure is an answer too. */
const command = (obey: (desk: Desk, args: Arguments) => void) => (desk: Desk, text: string) => {
  try {
    const given: unknown = JSON.parse(text || '{}');
    if (typeof given !== 'object' || !given || Array.isArray(given)) {
      throw new Error('the arguments are a JSON object');
    }
    const { id, seen, mask, watch } = given as Record<string, unknown>;
    obey(desk, {
      by: readSignature(given),
      seen: listIn(seen, '"seen" is a list of ids', (item) => typeof item === 'string'),
      mask: listIn(mask, '"mask" is a list of channels', isChannel) ?? [],
      watch: listIn(watch, '"watch" is a list of channels', isChannel) ?? [],
    });
    if (typeof id === 'string') desk.noteRequest(id.slice(0, 16));
    return { ok: true };
  } catch (error) {
    return { ok: false, error: (error as Error).message };
  }
};

function setArmed(desk: Desk, armed: boolean, by: Signature): void {
  if (desk.readSettings().desired.armed !== armed) {
    desk.equipment.settings.write({ Armed: Number(armed) });
  }
  desk.readSettings();
  desk.dispatch({ type: armed ? 'arm' : 'disarm', by });
}

/** Both halves at once: mhttpd writes keys one by one, which would give the device half of a new mask. */
function setMask(desk: Desk, text: string, by: Signature): void {
  const mask = parseMask(text);
  if (!mask) throw new Error('set_mask takes 0x and 16 hexadecimal digits, or a JSON object');
  desk.equipment.settings.write({ MaskLo: mask.low, MaskHi: mask.high });
  desk.readSettings(by);
}

/** On top of the present mask, which someone else may have changed meanwhile. */
const editMask = command((desk, { mask, watch, by }) => {
  const { desired } = desk.readSettings();
  if (!desired.mask) throw new Error(desired.problem);
  const [set, unset] = desired.bitMonitors ? [watch, mask] : [mask, watch];
  const bits = [...channelsWith(desired.mask), ...set].filter(
    (channel) => !unset.includes(channel),
  );
  setMask(desk, maskOf(bits), by);
});

export const COMMANDS: Record<string, (desk: Desk, text: string) => unknown> = {
  arm: command((desk, { seen, by }) => {
    if (seen && desk.waiting().some((id) => !seen.includes(id))) {
      throw new Error('a channel has tripped since Arm was pressed');
    }
    setArmed(desk, true, by);
  }),
  disarm: command((desk, { by }) => setArmed(desk, false, by)),
  clear: command((desk, { seen = [...desk.waiting()], by }) => {
    desk.equipment.settings.write({ Clear: 1 });
    desk.readSettings();
    desk.dispatch({ type: 'clear', seen, by });
  }),
  acknowledge: command((desk, { seen = [...desk.waiting()], by }) =>
    desk.dispatch({ type: 'acknowledge', seen, by }),
  ),
  set_mask: (desk, text) => (text.startsWith('{') ? editMask(desk, text) : setMask(desk, text, {})),
};
