// All that a page asks of mhttpd.

declare function mhttpd_init(page: string, interval?: number, ready?: () => void): void;
declare function mhttpd_show_menu(show: boolean): void;
declare function mhttpdConfig(): { showMenu: boolean };
declare function mhttpdConfigSet(item: string, value: unknown): void;
declare function mjsonrpc_call(method: string, params?: unknown): Promise<{ result: unknown }>;

const REFRESH_MS = 500;
const LOST_AFTER_MS = 3000;
const GIVE_UP_MS = 15_000;
const PHONE_WIDTH = 640;

/** As db_get_values gives a directory: lower-case names, and `<name>/last_written`. */
export type Keys = Record<string, unknown>;

export const textOf = (value: unknown): string => (typeof value === 'string' ? value : '');
export const keysOf = (value: unknown): Keys =>
  (typeof value === 'object' && (value as Keys)) || {};

/** The request may have been carried out all the same. */
export class NoAnswer extends Error {}

/** Waits for as long as the browser does. */
export const call = <T>(method: string, params?: unknown): Promise<T> =>
  mjsonrpc_call(method, params).then(
    ({ result }) => result as T,
    () => Promise.reject(new NoAnswer('mhttpd cannot be reached')),
  );

/** `null` where the ODB has no such key. */
export const getValues = async (paths: string[]): Promise<unknown[]> =>
  (await call<{ data: unknown[] }>('db_get_values', { paths, omit_names: true })).data;

export const isRunning = async (name: string): Promise<boolean> =>
  (await call<{ status: number }>('cm_exist', { name, unique: true })).status === 1;

/** Milliseconds from a Unix time in ms to mhttpd's `ss_millitime`, which wraps at 32 bits. */
export const ageAt = (millitime: number, time: number): number => (millitime - time) | 0;

export async function setValue(path: string, value: unknown): Promise<void> {
  const { status } = await call<{ status: number[] }>('db_paste', {
    paths: [path],
    values: [value],
  });
  if (status[0] !== 1) throw new Error(`MIDAS status ${status[0]}`);
}

/** Calls a JRPC command that answers `{ ok, result }` or `{ ok, error }`. */
export async function callClient<T>(client: string, cmd: string, args: object): Promise<T> {
  const params = { client_name: client, cmd, args: JSON.stringify(args), max_reply_length: 65_536 };
  const { status, reply } = await call<{ status: number; reply?: string }>('jrpc', params);
  // 103 is CM_NO_CLIENT. After any other failure, the frontend may have the call in its queue.
  if (status === 103) throw new Error(`${client} is not running`);
  if (status !== 1) throw new NoAnswer(`MIDAS status ${status}`);
  const answer = JSON.parse(reply ?? '') as { ok: boolean; result: T; error: string };
  if (!answer.ok) throw new Error(answer.error);
  return answer.result;
}

/** On a phone the menu would take a third of the screen. mhttpd would remember that for its other pages. */
function hideMenuHere(): void {
  let shown = true;
  const toggle = () => {
    const { showMenu } = mhttpdConfig();
    mhttpd_show_menu((shown = !shown));
    mhttpdConfigSet('showMenu', showMenu);
  };
  Object.assign(window, { mhttpd_toggle_menu: toggle });
  toggle();
}

/** mhttpd marks each entry whose name is part of ours, such as Watchdog on Watchdog02. */
function markMenuEntry(title: string): void {
  document.querySelectorAll('#msidenav .mmenuitem').forEach((item) => {
    item.classList.toggle('mmenuitemsel', item.textContent?.trim() === title);
  });
}

/**
 * Sets up mhttpd's frame, and keeps calling `observe` and `draw`. `lost` is set while mhttpd does not
 * answer; `seen` is then its last answer.
 */
export function runPage<T>(
  title: string,
  first: T,
  observe: (before: T) => Promise<T>,
  draw: (seen: T, lost: boolean) => void,
): { look: () => Promise<void>; redraw: () => void } {
  // When the request behind `seen` was sent. Not performance.now(), which stops while a phone sleeps.
  let [seen, seenAt, looks, newest] = [first, 0, 0, 0];
  const redraw = () => {
    draw(seen, Math.abs(Date.now() - seenAt) > LOST_AFTER_MS);
    markMenuEntry(title);
  };
  const look = async () => {
    const [number, askedAt] = [++looks, Date.now()];
    const late = new Promise<undefined>((resolve) => setTimeout(resolve, GIVE_UP_MS));
    const found = await Promise.race([observe(seen).catch(() => undefined), late]);
    // An answer can overtake an earlier one.
    if (number > newest) [newest, seen, seenAt] = [number, found ?? seen, found ? askedAt : 0];
    redraw();
  };
  const keepLooking = () => void look().finally(() => setTimeout(keepLooking, REFRESH_MS));
  window.addEventListener('load', () => {
    mhttpd_init(title, 1000, () => window.innerWidth < PHONE_WIDTH && hideMenuHere());
    keepLooking();
    // Goes on while a request hangs, and catches up when a hidden tab comes back.
    setInterval(redraw, REFRESH_MS);
    document.addEventListener('visibilitychange', redraw);
  });
  return { look, redraw };
}
