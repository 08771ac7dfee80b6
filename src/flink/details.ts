// What is known about a span beyond the span itself. It is stored in the queue: add fields, never change one.
import type { CheckpointMetric } from './attributes.js';
import type { Failure } from './failure.js';
import type { Interruption, Outage } from './outage.js';
import type { Sampling } from './samples.js';
import type { Report } from './span.js';

export type SubtaskStats = Partial<Record<CheckpointMetric, number>> & {
  index: number;
  ackTs: number;
  /** It reported these figures after the checkpoint had failed, and never acknowledged. */
  aborted?: boolean;
};

export interface TaskManager {
  id: string;
  host?: string;
}

/** Shares of the last minute, from 0 to 1. */
export interface Load {
  backPressured: number;
  /** Flink cannot measure it for a legacy source. */
  busy?: number;
}

/** A TaskManager's load. Its GC time is an average over the last minute. */
export interface Machine {
  id: string;
  gcMsPerSecond?: number;
  cpuLoad?: number;
}

export interface Vertex {
  id: string;
  name?: string;
  /** In a pointwise exchange a subtask reads from some upstream subtasks only. */
  inputs?: { id: string; pointwise: boolean }[];
}

export interface TaskDetails extends Vertex {
  parallelism: number;
  acknowledged: number;
  lastAckTs: number;
  subtasks?: SubtaskStats[];
  /** By subtask index. */
  taskManagers?: (TaskManager | null)[];
  /** By subtask index. */
  load?: (Load | null)[];
}

/** A log can leave any part open. */
export interface LoggedSubtask {
  taskId?: string;
  name?: string;
  index?: number;
  taskManager?: string;
}

export interface CheckpointDetails {
  savepoint: boolean;
  /** Flink says so only if some subtask stored in-flight data. A quiet one runs unaligned all the same, if enabled. */
  unaligned?: boolean;
  unalignedEnabled?: boolean;
  path?: string;
  failedTs?: number;
  failureMessage?: string;
  /** The failure of the job that cut it short. */
  interruption?: Failure;
  /** From the JobManager's log: the exception that failed it, and who reported that. */
  cause?: Failure;
  declinedBy?: LoggedSubtask;
  /** The acknowledgements that came after it had failed. */
  late?: { count: number; first: (LoggedSubtask & { ts: number })[] };
  /** Present if the span was made from ordinary log lines. */
  start?: 'logged' | 'estimated' | 'unknown';
  /** Its number, in a report made while it was still pending; and on its final report, the trace of that one. */
  pendingId?: number;
  pendingTraceId?: string;
  /** When the tasks' load was measured. */
  loadTs?: number;
  machines?: Machine[];
  /**
   * `calm`: the load figures hold no earlier slow checkpoint. `chronic`: they hold no quick one. `heldAt`: the tasks
   * that held up the slow ones just before, with '' for one that is not known.
   */
  before?: { calm: boolean; chronic: boolean; heldAt: string[] };
  /** Upstream tasks come first. */
  tasks: TaskDetails[];
}

export interface RestoredTask extends Vertex {
  parallelism: number;
  /** The subtasks that this recovery started. */
  subtasks: { index: number; initializingMs: number; taskManager?: TaskManager }[];
}

export interface RecoveryDetails {
  path?: string;
  savepoint?: boolean;
  cause?: Failure;
  tasks?: RestoredTask[];
}

/** A run of checkpoints that could not be triggered. The reason and the failure are those of the first. */
export interface TriggerFailure {
  count: number;
  reason: string;
  failure?: Failure;
}

export interface Details {
  /** Absent when REST was not asked. */
  state?: 'complete' | 'partial' | 'missing';
  reason?: string;
  jobName?: string;
  checkpoint?: CheckpointDetails;
  recovery?: RecoveryDetails;
  sampling?: Sampling;
  /** A usual checkpoint under `--detail unusual`. */
  brief?: true;
  outage?: Outage;
  triggerFailure?: TriggerFailure;
  /** What the log that it was read from did not show. */
  unknownTime?: 'zone' | 'date';
  /** On a recovery: how the outage began that it is a part of. */
  outageStart?: Interruption;
  /** The trace of the checkpoint that a recovery or an outage restored. */
  restoredTraceId?: string;
}

/** A checkpoint in which the job's records stood still somewhere. */
export interface Disturbance {
  /** The task that held it up, or '' if some task did that is not known. */
  heldAt?: string;
}

/** What the watcher saw of a checkpoint while it was overdue. */
export interface Evidence {
  checkpoint?: CheckpointDetails;
  sampling: Sampling;
  /** Of its `CheckpointInProgress`. */
  traceId?: string;
}

export interface StoredReport extends Report {
  traceId: string;
  details?: Details;
}

/** A completed checkpoint's span ends at the last acknowledgement, and is reported once the checkpoint is complete. */
export function finalizationMs({ span }: Report): number | undefined {
  const { startTsMillis: triggerTs, endTsMillis: lastAckTs = -1, reportedTsMillis: reportedTs = -1 } = span;
  const known = span.attributes.checkpointStatus === 'COMPLETED' && lastAckTs >= triggerTs && reportedTs >= lastAckTs;
  return known ? reportedTs - lastAckTs : undefined;
}

/** Flink's words for a checkpoint that ran into its timeout. */
export const hasExpired = (checkpoint: CheckpointDetails | undefined): boolean =>
  checkpoint?.failureMessage?.includes('expired before completing') ?? false;

/** Flink's words for a checkpoint that was aborted because the job stopped running. */
export const wasCutShort = (checkpoint: Pick<CheckpointDetails, 'failureMessage'> | undefined): boolean =>
  /Coordinator is (suspending|shutting down)|FailoverRegion is restarting|Task has failed|job has failed/.test(
    checkpoint?.failureMessage ?? '',
  );

/** Flink's words for a checkpoint that was not triggered because some tasks were not running. */
export const isNotRunning = (reason: string): boolean => /not being executed|Not all required tasks/.test(reason);

/** A report as the queue holds it. */
export interface QueuedRecord {
  id: number;
  receivedTs: number;
  traceId: string;
  details: string | null;
  body: string;
}

/** Throws if the record is damaged. */
export function decode({ traceId, details, body }: QueuedRecord): StoredReport {
  const { resource, span } = JSON.parse(body) as Report;
  return { resource, span, traceId, details: (JSON.parse(details ?? 'null') as Details | null) ?? undefined };
}
