// Carries out the commands of an equipment that has no device of the framework's to wait for.
import { deadline } from '../../net/deadline.js';
import { Step } from '../../net/step.js';
import type { DriverHost } from '../driver.js';
import type { Command } from './declaration.js';
import { UnknownOutcome, type Perform } from './desk.js';

const DEFAULT_TIMEOUT_MS = 5000;

export function plainPerformer(host: DriverHost): Perform {
  let last: Promise<unknown> = Promise.resolve();
  let running: Step | undefined;

  const run = async (command: Command, args: object, begin: () => void) => {
    host.refreshCommon();
    if (!host.common.Enabled) throw new Error(`${host.name} is disabled`);
    begin();
    const { urgent, timeout = DEFAULT_TIMEOUT_MS } = command;
    const step = new Step(urgent);
    if (!urgent) running = step;
    let cancel = () => {};
    return new Promise((resolve, reject) => {
      const late = `timeout: it took over ${timeout} ms`;
      cancel = deadline(timeout, () => (reject(new UnknownOutcome(late)), step.cut(late)));
      step.run(() => command.run(host, args)).then(resolve, reject);
    }).finally(() => {
      cancel();
      if (running === step) running = undefined;
    });
  };

  return (command, args, begin) => {
    if (command.urgent) running?.cut(`${command.name} was given`);
    const done = command.urgent
      ? run(command, args, begin)
      : last.then(() => run(command, args, begin));
    last = Promise.allSettled([last, done]).then(() => {});
    return done;
  };
}
