// What `npm start` shows.
import type { Odb, Values } from '../index.js';
import { ALL_CHANNELS } from '../watchdog/channels.js';
import type { Snapshot } from '../watchdog/model/assess.js';
import { readEpisode } from '../watchdog/model/journal-format.js';
import { channelList, signed, summary } from '../watchdog/model/journal-text.js';
import type { READBACK } from '../watchdog/settings.js';

export interface Scene {
  readonly readback: Values<typeof READBACK>;
  readonly snapshot: Snapshot | undefined;
  readonly messages: readonly string[];
  readonly episode: string;
}

export const snapshotOf = (odb: Odb, equipment: string): Snapshot | undefined =>
  odb.exists(`${equipment}/Snapshot`)
    ? (JSON.parse(odb.get(`${equipment}/Snapshot`) as string) as Snapshot)
    : undefined;

const masksText = (snapshot: Snapshot | undefined) =>
  snapshot?.masks.map((one) => `${channelList(one.channels)}${signed(one)}`).join('; ') || 'none';

/** The journal's last ended episode, in one line. */
export function lastEpisode(odb: Odb, equipment: string): string {
  try {
    const lines = (odb.get(`${equipment}/Journal/Past`) as string).trim().split('\n');
    return summary(readEpisode(lines.at(-1) ?? ''));
  } catch {
    return 'none';
  }
}

const KEYS = 'a arm   d disarm   t trip a channel   c clear   r reboot the device   q quit';
const paint = (code: string, text: string) => `\x1b[${code}m${text}\x1b[0m`;

export const plainLine = ({ readback, snapshot, episode }: Scene): string =>
  `${readback.Status}${readback.TriggeredPins ? `, tripped: ${readback.TriggeredPins}, first out: ${readback.FirstOut}` : ''}; last episode: ${episode}; masked: ${masksText(snapshot)}`;

export function fullScreen(
  header: readonly string[],
  { snapshot, messages, episode }: Scene,
  width: number,
): string {
  const green = snapshot?.line.color === 'green';
  const cells = ALL_CHANNELS.map((channel) => {
    const number = String(channel).padStart(2);
    const trip = snapshot?.trips.find((one) => one.channel === channel);
    if (trip) return paint('1;97;41', ` ${number} ${trip.first ? '1ST ' : 'TRIP'}`);
    if (snapshot?.masked.includes(channel)) return paint('33', ` ${number} mask`);
    return snapshot?.quiet === 'fine'
      ? paint('32', ` ${number} ok  `)
      : paint('2', ` ${number} -   `);
  });
  const rows = Array.from({ length: 8 }, (_, row) => cells.slice(row * 8, row * 8 + 8).join(' '));
  const status = `Status: ${paint(green ? '1;32' : '1;33', (snapshot?.line.text ?? '').slice(0, width - 9))}`;
  const lines = [
    ...header,
    '',
    status,
    `Masked: ${masksText(snapshot)}`.slice(0, width - 1),
    `Last episode: ${episode}`.slice(0, width - 1),
    '',
    ...rows,
    '',
    KEYS,
    '',
    ...messages.map((text) => text.slice(0, width - 1)),
  ];
  return `\x1b[H${lines.join('\x1b[K\n')}\x1b[K\x1b[J`;
}
