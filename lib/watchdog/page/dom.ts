// Builds elements. Names, guidance and the device's words only ever become text nodes.
/* eslint-disable @typescript-eslint/no-unused-vars -- later files use these names */

type Content = Node | string | false | undefined;

const part = <T extends HTMLElement = HTMLButtonElement>(id: string): T =>
  document.getElementById(`wd-${id}`) as T;

/** `kind` is a tag with its classes, as in `span.tag.firing`. */
function element(kind: string, ...content: Content[]): HTMLElement {
  const [tag = '', ...classes] = kind.split('.');
  const made = document.createElement(tag);
  made.classList.add(...classes.filter(Boolean));
  made.append(...content.filter((item): item is Node | string => Boolean(item)));
  return made;
}

function shape(tag: string, attributes: Record<string, string | number>, text = ''): SVGElement {
  const made = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  made.textContent = text;
  return made;
}

/** Leaves equal text alone, so that a screen reader does not repeat it. */
function setText(target: Element | null | undefined, text: string): void {
  if (target && target.textContent !== text) target.textContent = text;
}

const drawnFrom = new Map<string, string>();

/** Rebuilds a part only when `data` has changed, so that a selection in it lasts. */
function fill(id: string, data: unknown, build: () => Content[]): void {
  const key = JSON.stringify(data) ?? '';
  if (drawnFrom.get(id) === key) return;
  drawnFrom.set(id, key);
  part(id).replaceChildren(...Array.from(element('div', ...build()).childNodes));
}
