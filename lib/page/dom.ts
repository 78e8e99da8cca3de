// Builds elements. Names, notes and a device's words only ever become text nodes.

export type Content = Node | string | false | undefined;

/** The element `<main's id>-<id>`. The prefix keeps clear of mhttpd's own ids. */
export const part = <T extends HTMLElement = HTMLButtonElement>(id: string): T =>
  document.getElementById(`${document.querySelector('main')?.id}-${id}`) as T;

/** `kind` is a tag with its classes, as in `span.tag.firing`. */
export function element(kind: string, ...content: Content[]): HTMLElement {
  const [tag = '', ...classes] = kind.split('.');
  const made = document.createElement(tag);
  made.classList.add(...classes.filter(Boolean));
  made.append(...content.filter((item): item is Node | string => Boolean(item)));
  return made;
}

export function shape(
  tag: string,
  attributes: Record<string, string | number>,
  text = '',
): SVGElement {
  const made = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  made.textContent = text;
  return made;
}

/** Leaves equal text alone, so that a screen reader does not repeat it. */
export function setText(target: Element | null | undefined, text: string): void {
  if (target && target.textContent !== text) target.textContent = text;
}

const drawnFrom = new Map<string, string>();

/** Rebuilds a part only when `data` has changed, so that a selection in it lasts. */
export function fill(id: string, data: unknown, build: () => Content[]): void {
  const key = JSON.stringify(data) ?? '';
  if (drawnFrom.get(id) === key) return;
  drawnFrom.set(id, key);
  part(id).replaceChildren(...Array.from(element('div', ...build()).childNodes));
}

let focused: Element | null = null;

/** Call it after drawing. If the control that had the focus is disabled or gone, the part `fallback` gets it. */
export function keepFocus(fallback: string): void {
  const active = document.activeElement;
  if (active && active !== document.body) focused = active;
  if (!(focused instanceof HTMLElement) || document.querySelector('dialog[open]')) return;
  if (focused.offsetParent !== null && !focused.matches(':disabled')) return;
  if (focused.isConnected && !focused.closest('main')) return;
  (focused = part(fallback)).focus({ preventScroll: true });
}
