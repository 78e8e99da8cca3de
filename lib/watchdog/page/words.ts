// Channels, trips and episodes as people read them.
import type { Episode, Signature } from '../model/journal-format.js';
import { durationText } from './times.js';

export const channelText = (channel: number, name = ''): string => `CH${channel} ${name}`.trim();

export const entryText = ({ channel, name }: { channel: number; name: string }): string =>
  channelText(channel, name);

export const counted = (count: number, noun: string): string =>
  `${count} ${noun}${count === 1 ? '' : 's'}`;

export function some(texts: readonly string[], most = 3): string {
  const more = texts.length - most;
  return `${texts.slice(0, most).join(', ')}${more > 0 ? ` and ${more} more` : ''}`;
}

export const signedText = ({ name, note }: Signature): string =>
  `${name ? `, ${name}` : ''}${note ? `: ${note}` : ''}`;

export const delayText = (first: boolean, delay: number | undefined): string =>
  first ? 'first out' : delay === undefined ? '' : `+${durationText(delay)}`;

export function endingText({ ended }: Episode): string {
  if (!ended) return 'still open';
  return ended.how === 'cleared' ? 'cleared' : 'forgotten by the device';
}
