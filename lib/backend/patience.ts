import { clearTimeout, setTimeout } from 'node:timers';

/** Whether `work` settled within `ms`. */
export async function finishesWithin(work: Promise<unknown>, ms: number): Promise<boolean> {
  let timer;
  try {
    return await Promise.race([
      work.then(() => true),
      new Promise<boolean>((resolve) => (timer = setTimeout(resolve, ms, false))),
    ]);
  } finally {
    clearTimeout(timer);
  }
}
