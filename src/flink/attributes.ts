// Every attribute that Flink is known to send. The schema, the log parser and the mapping read this
// table, and docs/attributes.md is checked against it.

export type Value = string | number | boolean | string[] | number[] | boolean[];
export type Attributes = Record<string, Value>;

/** Measured per subtask. Flink sends each bare, or behind `max`, `sum`, `perTaskMax` or `perTaskSum`. */
export const CHECKPOINT_METRICS = [
  { flink: 'CheckpointStartDelayMs', key: 'start_delay', unit: 'ms' },
  { flink: 'AlignmentDurationMs', key: 'alignment', unit: 'ms' },
  { flink: 'SyncCheckpointDurationMs', key: 'sync', unit: 'ms' },
  { flink: 'AsyncCheckpointDurationMs', key: 'async', unit: 'ms' },
  { flink: 'StateSizeBytes', key: 'state_size', unit: 'bytes' },
  { flink: 'CheckpointedSizeBytes', key: 'checkpointed_size', unit: 'bytes' },
  { flink: 'ProcessedDataBytes', key: 'processed_data', unit: 'bytes' },
  { flink: 'PersistedDataBytes', key: 'persisted_data', unit: 'bytes' },
] as const;
export type CheckpointMetric = (typeof CHECKPOINT_METRICS)[number]['key'];

const RESTORED = 'RestoredStateSizeBytes.';

/** Flink sends each behind `max` and `sum`. */
export const RECOVERY_METRICS = [
  { flink: 'MailboxStartDurationMs', key: 'mailbox_start', unit: 'ms' },
  { flink: 'ReadOutputDataDurationMs', key: 'read_output_data', unit: 'ms' },
  { flink: 'InitializeStateDurationMs', key: 'initialize_state', unit: 'ms' },
  { flink: 'DownloadStateDurationMs', key: 'download_state', unit: 'ms' },
  { flink: 'RestoreStateDurationMs', key: 'restore_state', unit: 'ms' },
  { flink: 'RestoreAsyncCompactionDurationMs', key: 'restore_async_compaction', unit: 'ms' },
  { flink: 'GateRestoreDurationMs', key: 'gate_restore', unit: 'ms' },
  { flink: `${RESTORED}LOCAL_MEMORY`, key: 'restored_state.local_memory', unit: 'bytes' },
  { flink: `${RESTORED}LOCAL_DISK`, key: 'restored_state.local_disk', unit: 'bytes' },
  { flink: `${RESTORED}REMOTE`, key: 'restored_state.remote', unit: 'bytes' },
  { flink: `${RESTORED}UNKNOWN`, key: 'restored_state.unknown', unit: 'bytes' },
] as const;

export interface Field {
  /** The name that the bridge exports. */
  name: string;
  /** A `word` has no comma in it; a `text` is anything that a user chose. */
  type: 'number' | 'boolean' | 'word' | 'text';
  /** The name was made by rule, so the attribute also keeps Flink's name. */
  byRule?: true;
}

export const PLAIN_FIELDS: Record<string, Field> = {
  checkpointId: { name: 'flink.checkpoint.id', type: 'number' },
  checkpointStatus: { name: 'flink.checkpoint.status', type: 'word' },
  checkpointType: { name: 'flink.checkpoint.type', type: 'word' },
  isUnaligned: { name: 'flink.checkpoint.unaligned', type: 'boolean' },
  fullSize: { name: 'flink.checkpoint.full_size_bytes', type: 'number' },
  checkpointedSize: { name: 'flink.checkpoint.checkpointed_size_bytes', type: 'number' },
  metadataSize: { name: 'flink.checkpoint.metadata_size_bytes', type: 'number' },
  initializationStatus: { name: 'flink.initialization.status', type: 'word' },
  jobVertexId: { name: 'flink.task.id', type: 'word' },
  subtaskId: { name: 'flink.subtask.index', type: 'number' },
  canRestart: { name: 'flink.failure.can_restart', type: 'boolean' },
  isGlobalFailure: { name: 'flink.failure.is_global', type: 'boolean' },
};

/** These describe where a span came from, on users' spans too, and go to the resource. */
export const RESOURCE_FIELDS = new Map<string, Field>([
  ['jobId', { name: 'flink.job.id', type: 'word' }],
  ['<job_id>', { name: 'flink.job.id', type: 'word' }],
  ['<job_name>', { name: 'flink.job.name', type: 'text' }],
  ['<host>', { name: 'host.name', type: 'word' }],
]);

const FIELDS = new Map<string, Field>(Object.entries(PLAIN_FIELDS));
for (const { flink, key, unit } of [...CHECKPOINT_METRICS, ...RECOVERY_METRICS]) {
  FIELDS.set(flink, { name: `flink.${key}_${unit}`, type: 'number' });
  // Flink's code spells the prefix in lower case, its documentation with a capital.
  for (const [lower, capital] of [['max', 'Max'] as const, ['sum', 'Sum'] as const]) {
    const field: Field = { name: `flink.${key}.${lower}_${unit}`, type: 'number' };
    FIELDS.set(lower + flink, field).set(capital + flink, field);
    FIELDS.set(`perTask${capital}${flink}`, { name: `flink.${key}.per_task_${lower}_${unit}`, type: 'text' });
  }
}

const FAILURE_LABEL = 'failureLabel.';
const NEW_LOCATION = /^([mM]ax|[sS]um)RestoredStateSizeBytes\.(\w+)$/;

/** What an attribute of one of Flink's own spans is, if it is known. */
export function fieldOf(key: string): Field | undefined {
  const field = FIELDS.get(key);
  if (field || !key.includes('.')) return field;
  if (key.startsWith(FAILURE_LABEL)) {
    return { name: `flink.failure.label.${key.slice(FAILURE_LABEL.length)}`, type: 'text' };
  }
  const [, aggregate, location] = NEW_LOCATION.exec(key) ?? [];
  if (!aggregate || !location) return undefined;
  return { name: `flink.restored_state.${location}.${aggregate}_bytes`.toLowerCase(), type: 'number', byRule: true };
}

/** A scope variable, such as `<job_name>`. Its value is always text. */
export const isVariable = (key: string): boolean => key.startsWith('<') && key.endsWith('>');

/** A size, count or duration that Flink knew. It sends -1 for one that it did not. */
export const measured = (value: unknown): number | undefined =>
  typeof value === 'number' && value >= 0 ? value : undefined;
