// What each way of storing or reaching history provides. Names arrive as the source spelled them.
import type { Problems } from '../format/problem.js';

/** In Unix seconds, with both ends. */
export interface Span {
  readonly from: number;
  readonly to: number;
}

export interface SourceTag {
  readonly name: string;
  readonly type: number;
  readonly length: number;
}

export interface Variable {
  readonly event: string;
  readonly tag: string;
  readonly index: number;
}

/** `variable` is a position in the list that was asked for. Points outside the span are dropped. */
export type AddPoint = (variable: number, time: number, value: number) => void;

/** With a span, a list may leave out what was not logged in it. Newer tags come first. */
export interface HistorySource {
  /** `tags` may know an event that `events` does not list, and gives none for an unknown one. */
  readonly omitsEvents?: boolean;
  events(span: Span | undefined): Promise<string[]>;
  tags(event: string, span: Span | undefined): Promise<SourceTag[]>;
  read(variables: readonly Variable[], span: Span, add: AddPoint): Promise<void>;
}

/** A source serves one call of the API, and stops when `signal` aborts. It adds to `problems` what it leaves out. */
export type OpenSource = (
  channel: string | undefined,
  signal: AbortSignal,
  problems: Problems,
) => HistorySource | Promise<HistorySource>;
