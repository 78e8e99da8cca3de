// Shows each request in the part `requests` from when it is made until it is known what became of it.
import { element, fill } from './dom.js';
import { NoAnswer } from './mhttpd.js';

const OVERDUE_MS = 3000;

interface Request {
  readonly label: string;
  readonly sentAt: number;
  outcome?: Error;
}

const open = new Map<string, Request>();

function textOf({ label, sentAt, outcome }: Request): string {
  if (outcome && !(outcome instanceof NoAnswer)) return `${label} was refused: ${outcome.message}.`;
  if (!outcome && Date.now() - sentAt < OVERDUE_MS) return `${label} is pending…`;
  return `${label} has had no answer, and may still take effect.`;
}

/** `taken` has the ids of requests that are known to have arrived. */
export function drawRequests(taken: readonly string[] = []): void {
  for (const id of taken) open.delete(id);
  const rows = [...open].map(([id, one]) => [id, textOf(one), Boolean(one.outcome)] as const);
  fill('requests', rows, () =>
    rows.map(([id, text, over]) => {
      const dismiss = element('button', 'Dismiss');
      dismiss.onclick = () => drawRequests([id]);
      return element('li.buttons', element('span', text), over && dismiss);
    }),
  );
}

/** Makes a request, and gives whether it succeeded. It takes the place of an earlier refusal. */
export async function track(
  label: string,
  send: (id: string) => Promise<unknown>,
): Promise<boolean> {
  const refused = [...open].filter(([, { outcome }]) => outcome && !(outcome instanceof NoAnswer));
  const id = Math.random().toString(36).slice(2, 12);
  const request: Request = { label, sentAt: Date.now() };
  open.set(id, request);
  drawRequests(refused.map(([old]) => old));
  await send(id).catch((error: unknown) => (request.outcome = error as Error));
  drawRequests(request.outcome ? [] : [id]);
  return !request.outcome;
}
