// Why a recovery was slow.
import type { RestoredTask } from '../flink/details.js';
import type { Phase } from '../map/phases.js';
import { maxBy } from '../flink/tasks.js';
import { lengthMs, type Node } from '../map/tree.js';
import { dominates, type Finding, nameOf, partOf, sentence, standsOut, subtaskName } from './finding.js';

/** REST's times are the JobManager's, and can fall a little short of what the subtask measured. */
const CLOCK_TOLERANCE = 0.9;

const DOING: Partial<Record<Phase, string>> = {
  mailbox_start: 'setting up its operators',
  read_output_data: 'reading in-flight output data',
  initialize_state: 'initializing state and opening its operators',
  download_state: 'downloading state',
  restore_state: 'restoring downloaded state',
  gate_restore: 'working through in-flight input data',
};

export function diagnoseRecovery(root: Node, tasks: RestoredTask[], remoteRatio?: number): Finding | undefined {
  const totalMs = lengthMs(root);
  const dominant = (parent: Node): Node | undefined => {
    const longest = maxBy(parent.children, lengthMs);
    return longest && dominates(lengthMs(longest), totalMs) ? (dominant(longest) ?? longest) : undefined;
  };
  const span = dominant(root);
  if (!span) return undefined;
  const phase = span.name as Phase;
  const ms = lengthMs(span);
  if (phase === 'unaccounted') {
    const before = 'went by outside the phases that subtasks measure, which leaves scheduling and deployment';
    return { phase, summary: sentence(`${partOf(ms, totalMs)} ${before}`) };
  }

  // Whoever spent that long in the phase was initializing for at least as long.
  const longEnough = (task: RestoredTask): RestoredTask['subtasks'] =>
    task.subtasks.filter(({ initializingMs }) => initializingMs >= CLOCK_TOLERANCE * ms);
  const suspects = tasks.filter((task) => longEnough(task).length > 0);
  const task = suspects.length === 1 ? suspects[0] : undefined;
  const [first, second] = task ? longEnough(task) : [];
  const peersMs = task?.subtasks.map(({ initializingMs }) => initializingMs) ?? [];
  const subtask = first && !second && (peersMs.length === 1 || standsOut(ms, peersMs)) ? first : undefined;

  let who = task ? `a subtask of ${nameOf(task)}` : 'a subtask';
  if (task && subtask) who = subtaskName(task, subtask.index, subtask.taskManager);
  const remote = remoteRatio ? `; ${Math.round(remoteRatio * 100)}% of the job's state was read remotely` : '';
  const summary = sentence(`${who} spent ${partOf(ms, totalMs)} ${DOING[phase]}${remote}`);
  return { phase, task, subtask: subtask?.index, summary };
}
