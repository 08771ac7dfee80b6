// From a rule's finding to what a person reads: the code that the samples show, a sentence, and a next step.
import { isWorking, type Samples, type Sampling } from '../flink/samples.js';
import { cut } from '../flink/units.js';
import type { Finding } from './finding.js';

const BACK_PRESSURE = 'Look at what that task does for each record, and at skew between its subtasks.';

const BY_PHASE: Partial<Record<NonNullable<Finding['phase']>, string>> = {
  start_delay: BACK_PRESSURE,
  alignment: BACK_PRESSURE,
  unaccounted: 'Look at what runs before the barrier goes on, such as the flush of a sink.',
  sync: "Look at snapshotState, at the number of timers on the heap, and at RocksDB's flush.",
  async: 'Look at the size of that state, at incremental checkpoints, and at the latency of the checkpoint storage.',
  finalization: "Look at the JobManager's access to the checkpoint storage and to the high-availability store.",
  mailbox_start: 'Look at how long its operators take to be created.',
  read_output_data: 'Smaller network buffers, or buffer debloating, leave less in-flight data to restore.',
  gate_restore: 'Smaller network buffers, or buffer debloating, leave less in-flight data to restore.',
  initialize_state: 'Look at open() and initializeState(), and at the size of the state.',
  initializing: 'Look at open() and initializeState(), and at the size of the state.',
  download_state: "Look at the storage's throughput; local recovery spares the download.",
  restore_state: "Look at the TaskManager's disk, and at the size of the state.",
  waiting_for_slots: 'Check how long new TaskManagers take to start and register.',
};

export const TASK_MANAGER_ADVICE = "Look at that TaskManager's GC pauses, CPU throttling, disk and network.";
const SAMPLING_ADVICE = 'Set rest.flamegraph.enabled: true in the cluster to see the method that it was in.';

/** `samples` must lie within the time that the finding is about. Several working subtasks must agree. */
export function withCode(finding: Finding, samples: Samples[]): Finding {
  const { task, subtask } = finding;
  const own = samples.filter(({ taskId, index }) => taskId === task?.id && (subtask ?? index) === index);
  const working = own.filter(isWorking);
  const { code, total, index } = working.at(-1) ?? {};
  if (!code || working.some((other) => other.index !== index && other.code?.function !== code.function)) return finding;
  const who = subtask === undefined ? `subtask ${index}` : 'it';
  const place = `in ${cut(code.function, 200)}${code.line ? `, line ${code.line}` : ''}`;
  const was = `in ${code.count} of ${total} samples ${who} was ${[code.activity, place].filter(Boolean).join(' ')}`;
  const advice = `Look at ${cut(code.function, 200)}; the culprit's span has the whole stack.`;
  return { ...finding, code, summary: `${finding.summary}; ${was}`, advice };
}

export function conclude(finding: Finding, sampling?: Sampling): Finding {
  const { summary, phase, code } = finding;
  // An upload runs in other threads, which Flink does not sample.
  const couldSample = sampling?.off && !code && phase !== 'async' && phase !== 'finalization';
  const advice = [finding.advice ?? (phase && BY_PHASE[phase]), couldSample && SAMPLING_ADVICE].filter(Boolean);
  return {
    ...finding,
    summary: `${summary.charAt(0).toUpperCase()}${summary.slice(1)}.`,
    advice: advice.join(' ') || undefined,
  };
}
