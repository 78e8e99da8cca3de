// What `npm start` shows.
import type { Odb, Values } from '../index.js';
import { readEpisode } from '../watchdog/model/journal-format.js';
import { summary } from '../watchdog/model/journal-text.js';
import type { READBACK } from '../watchdog/settings.js';

export interface Scene {
  readonly readback: Values<typeof READBACK>;
  readonly triggered: readonly number[];
  readonly messages: readonly string[];
  readonly episode: string;
}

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

export const plainLine = ({ readback, episode }: Scene): string =>
  `${readback.Status}${readback.TriggeredPins ? `, tripped: ${readback.TriggeredPins}, first out: ${readback.FirstOut}` : ''}; last episode: ${episode}`;

export function fullScreen(
  header: readonly string[],
  { readback, triggered, messages, episode }: Scene,
  width: number,
): string {
  const armed = readback.Status === 'ARMED';
  const cell = (tripped: number, channel: number) => {
    const number = String(channel).padStart(2);
    if (tripped) {
      return paint(
        '1;97;41',
        ` ${number} ${readback.FirstOut.startsWith(`CH${channel} `) ? '1ST ' : 'TRIP'}`,
      );
    }
    return armed ? paint('32', ` ${number} ok  `) : paint('2', ` ${number} -   `);
  };
  const cells = triggered.map(cell);
  const rows = Array.from({ length: 8 }, (_, row) => cells.slice(row * 8, row * 8 + 8).join(' '));
  const status = `Status: ${paint(armed ? '1;32' : '1;33', readback.Status)}   First out: ${readback.FirstOut || '-'}`;
  const lines = [
    ...header,
    '',
    status,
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
