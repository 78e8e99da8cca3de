// What a frontend tells the page, as JSON in /Equipment/<name>/Page. One stored page serves frontends
// of any version, so fields may be added and never changed.

/** A declared key, or a command's argument. */
export interface Field {
  /** Such as `Ramp/Up`. */
  readonly key: string;
  readonly type: string;
  /** Set for an array. */
  readonly length?: number | undefined;
  readonly min?: number | undefined;
  readonly max?: number | undefined;
  readonly unit?: string | undefined;
  readonly digits?: number | undefined;
  readonly names?: readonly string[] | undefined;
  readonly description?: string | undefined;
}

export interface OdbField extends Field {
  readonly directory: 'Settings' | 'Variables' | 'Readback';
}

export interface CommandLayout {
  readonly name: string;
  readonly args: readonly Field[];
  readonly urgent: boolean;
  readonly confirm: boolean;
}

/** `Page/Layout`, which is fixed while the frontend runs. */
export interface Layout {
  readonly client: string;
  readonly fields: readonly OdbField[];
  readonly commands: readonly CommandLayout[];
  /** In the history group that has the equipment's name. */
  readonly panels: readonly string[];
}

export interface CommandOutcome {
  /** Such as `done`, or `failed: the stage answered LIMIT`. */
  readonly text: string;
  /** By the frontend's clock. */
  readonly time: number;
}

/** `Page/State`, which is written all the time, to show that the frontend is alive. */
export interface State {
  /** Unix time in ms, by the frontend's clock. */
  readonly time: number;
  readonly phase: 'away' | 'open' | 'live' | 'disabled' | 'stopped';
  /** Milliseconds since any Variable was written, if one has been. */
  readonly age?: number | undefined;
  /** Variables that are overdue: keys, or elements such as `Volts[2]`. */
  readonly stale: readonly string[];
  /** Settings that the device is not known to have, by name: `pending`, or `refused: why`. */
  readonly pending: Readonly<Record<string, string>>;
  readonly outcomes: Readonly<Record<string, CommandOutcome>>;
}
