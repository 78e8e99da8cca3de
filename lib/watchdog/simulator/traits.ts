// The ways in which a firmware that works may differ from another. Any of them can be combined.

export const TRAITS = {
  momentary: 'lists only inputs that are bad now',
  inverted: 'watches the channels whose mask bit is 0',
  'arm-wipes': 'drops its latches on ARM and on MASK',
  'trip-disarms': 'disarms itself on a trip',
  'clear-disarms': 'disarms itself on CLEAR',
  'says-disarmed': 'says so when it disarms itself',
  'repeats-err': 'answers a command that changes nothing with an error',
  announces: 'prints a line when a channel trips or recovers',
  broadcasts: 'sends each reply to every client',
};

export type Trait = keyof typeof TRAITS;

export const isTrait = (name: string): name is Trait => Object.hasOwn(TRAITS, name);
