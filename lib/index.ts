export { connect } from './client/connect.js';
export type { CloseReason, ConnectOptions, Midas } from './client/connect.js';
export { MidasError } from './format/errors.js';
export type { MidasErrorCode } from './format/errors.js';

export type { NumberArray, OdbScalar, OdbType } from './format/codec.js';
export type { KeyInfo, Odb, PathResult, SetOptions } from './client/odb/odb.js';
export type { OdbDirectory, OdbInput, OdbValue } from './client/odb/values.js';
export type { OdbChange, WatchOptions } from './client/odb/watches.js';
export { key } from './client/odb/schema.js';
export type { Key, Schema, SchemaChange, Update, Values } from './client/odb/schema.js';
export type { Binding, SchemaProblem } from './client/odb/binding.js';

export type { Log, Message, MessageType } from './client/log.js';
export type { AlarmClass, Alarms, EvaluatedAlarm } from './client/alarms/alarms.js';
export type { Alarm } from './client/alarms/records.js';
export type { AlarmOccasion, HeldAlarm } from './client/alarms/held.js';
export { Refusal } from './client/runs.js';
export type { RunState, Runs, TransitionName, TransitionResult } from './client/runs.js';
export type { TakeOptions } from './client/take-run.js';
export type { ClientInfo, Clients } from './client/clients.js';
export type { CallOptions, Rpc } from './client/rpc.js';

export type { EventBuffer, Events, ReceiveOptions } from './client/events/buffers.js';
export { encodeEvent } from './format/encode.js';
export type { Banks, EventInit } from './format/encode.js';
export { bank } from './format/bank.js';
export { decodeEvent } from './format/decode.js';
export type { Bank, MidasEvent } from './format/decode.js';
export type { EventBatch, LentBank } from './format/batch.js';
export type { BankFormat } from './format/layout.js';

export { defineEquipment } from './frontend/definition.js';
export type {
  Equipment,
  EquipmentDefinition,
  EquipmentOptions,
  FrontendDefinition,
  ReadOn,
  StatusColor,
} from './frontend/definition.js';
export { startFrontend } from './frontend/frontend.js';
export type { Frontend, StartOptions } from './frontend/frontend.js';
export { runFrontend } from './frontend/command-line.js';
export { runScript } from './frontend/script.js';
export type { CommandOptions } from './frontend/commands/declaration.js';

export { defineInstrument } from './instrument/define.js';
export type {
  Instrument,
  InstrumentOptions,
  InstrumentState,
  PendingSetting,
} from './instrument/types.js';

export { LineClient } from './net/line-client.js';
export { LineError } from './net/line-error.js';
export type { LineErrorCode } from './net/line-error.js';
export type { LineClientOptions, LineOptions } from './net/options.js';
export type { ByteStream } from './net/streams.js';
