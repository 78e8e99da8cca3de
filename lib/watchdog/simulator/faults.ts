// The ways in which the simulator can misbehave.

export const FAULTS = {
  silence: 'answers nothing',
  late: 'answers late (3 s)',
  cut: 'leaves out END',
  trickle: 'sends one byte at a time',
  noise: 'garbles its replies to TRIGGERED',
  vague: 'answers TRIGGERED with OK 3 9',
  busy: 'answers BUSY, and does nothing',
  mumble: 'obeys orders, but confirms them in unknown words',
  contrary: 'answers ARM with ARMED=0, and does not arm',
  terse: 'acknowledges with a bare END',
  greeting: 'greets on connecting, without END',
  'greeting-end': 'greets on connecting, with END',
  'late-greeting': 'greets when the first command arrives, without END',
  'late-greeting-end': 'greets when the first command arrives, with END',
  'err-mask': 'refuses MASK',
  'err-arm': 'refuses ARM',
  'err-disarm': 'refuses DISARM',
  'err-clear': 'refuses CLEAR',
  'err-triggered': 'refuses TRIGGERED',
  reset: 'resets the connection in mid-command',
  endless: 'sends lines without end',
  'endless-line': 'sends one line without end',
  refuse: 'refuses connections',
  unanswered: 'leaves connection attempts unanswered',
};

export type Fault = keyof typeof FAULTS;

export const isFault = (name: string): name is Fault => Object.hasOwn(FAULTS, name);
