// Why a checkpoint was slow.
import { measured } from '../flink/attributes.js';
import { type CheckpointDetails, hasExpired, type StoredReport } from '../flink/details.js';
import { CHECKPOINT_PHASES, maxima } from '../map/phases.js';
import { maxBy, type Task, tasksOf } from '../flink/tasks.js';
import { lengthMs, type Node } from '../map/tree.js';
import { formatBytes, formatMs } from '../flink/units.js';
import { type Segment, Timeline } from './timeline.js';
import { diagnoseExpiry } from './stall.js';
import { whoFailed } from './failure.js';
import {
  againstMedian,
  dominates,
  type Finding,
  nameOf,
  partOf,
  sentence,
  SLOW_MS,
  standsOut,
  subtaskName,
} from './finding.js';

/** A barrier that waited less than this share of the path's longest wait did not stand in a full queue. */
const QUEUED_SHARE = 0.1;

const DOING = {
  start_delay: 'waiting for the first barrier',
  alignment: 'aligning barriers',
  unaccounted: 'outside every phase that Flink measures (where a sink flushes)',
  sync: 'in its synchronous snapshot',
  async: 'uploading its snapshot',
};

export function diagnoseCheckpoint(
  root: Node,
  tasks: Task[],
  details: CheckpointDetails | undefined,
): Finding | undefined {
  const totalMs = lengthMs(root);
  if (root.error !== undefined) return fromFailure(tasks, totalMs, details);
  if (totalMs < SLOW_MS) return undefined;

  const timeline = new Timeline(tasks, root.startUs / 1000);
  const { segments, whole } = timeline.criticalPath();
  if (segments.length === 0) return fromMaxima(root, tasks, totalMs);

  const waits = segments.filter(({ step }) => step === 'wait');
  const waitedMs = waits.reduce((sum, { ms }) => sum + ms, 0);
  if (dominates(waitedMs, totalMs)) return fromWaits(waits, waitedMs, totalMs, whole ? timeline : undefined);
  const longest = maxBy(segments, ({ ms }) => ms);
  return longest && dominates(longest.ms, totalMs) ? fromWork(longest, tasks, totalMs, timeline) : undefined;
}

/** Any failure but an expiry cuts a checkpoint short, and those who had not acknowledged yet are bystanders. */
function fromFailure(tasks: Task[], totalMs: number, details: CheckpointDetails | undefined): Finding | undefined {
  if (!details?.interruption) return hasExpired(details) ? diagnoseExpiry(tasks, totalMs) : undefined;
  const finding = whoFailed(details.interruption);
  return { ...finding, summary: sentence(`${finding.summary}, which cut the checkpoint short`) };
}

export function diagnoseFailedCheckpoint({ span, details }: StoredReport): Finding | undefined {
  const checkpoint = details?.checkpoint;
  return fromFailure(tasksOf(span, checkpoint), (checkpoint?.failedTs ?? 0) - span.startTsMillis, checkpoint);
}

const peersOf = ({ step, task }: Segment, timeline: Timeline, of = task): number[] =>
  (of.subtasks ?? []).map((subtask) => timeline.time(step, of, subtask));

/** Backpressure fills every queue upstream of the slow task, so the last full queue on the path is its own. */
function fromWaits(waits: Segment[], waitedMs: number, totalMs: number, timeline?: Timeline): Finding | undefined {
  const longestMs = Math.max(...waits.map(({ ms }) => ms));
  const queued = waits.find(({ ms }) => ms >= QUEUED_SHARE * longestMs);
  if (!queued) return undefined;
  const { task, subtask, ms } = queued;
  const phase = (subtask.alignment ?? 0) > (subtask.start_delay ?? 0) ? 'alignment' : 'start_delay';
  const late = `barriers were held up for ${partOf(waitedMs, totalMs)}`;
  if (!timeline) return { phase, summary: sentence(`${late}; without the job graph it is not known where`) };

  const peersMs = peersOf(queued, timeline);
  const alone = peersMs.length === 1 || standsOut(ms, peersMs);
  const who = alone ? subtaskName(task, subtask.index, task.taskManagers?.[subtask.index]) : nameOf(task);
  const isSource = task.inputs?.length === 0;
  // A blocked source and a busy one look alike, but only a blocked one has a queue somewhere after it.
  if (isSource && waits.some((wait) => wait !== queued && wait.ms >= SLOW_MS / 2)) {
    return { phase, summary: sentence(`${late}, mostly in ${who}, which may have been back-pressured`) };
  }
  const peers = peersMs.length > 1 && alone ? ', unlike its peers' : '';
  const own = ms < waitedMs / 2 ? `; they waited there for ${formatMs(ms)}, and the rest in the queues before it` : '';
  const where = isSource ? `${who} was late to send them` : `the delay arises in front of ${who}${peers}${own}`;
  return { phase, task, subtask: alone ? subtask.index : undefined, summary: sentence(`${late}: ${where}`) };
}

function fromWork(segment: Segment, tasks: Task[], totalMs: number, timeline: Timeline): Finding | undefined {
  const { step: phase, task, subtask, ms } = segment;
  if (phase === 'wait') return undefined;
  const size = phase === 'async' && subtask.checkpointed_size;
  const spent = `spent ${partOf(ms, totalMs)} ${size ? `uploading ${formatBytes(size)}` : DOING[phase]}`;
  const who = subtaskName(task, subtask.index, task.taskManagers?.[subtask.index]);
  const peersMs = peersOf(segment, timeline);
  const blamed = {
    phase,
    task,
    subtask: subtask.index,
    summary: sentence(`${who} ${spent}${againstMedian(ms, peersMs)}`),
  };
  if (peersMs.length > 1 && standsOut(ms, peersMs)) return blamed;

  const others = tasks.filter((other) => other !== task && other.subtasks?.length);
  const alike = others.filter((other) => !standsOut(ms, peersOf(segment, timeline, other)));
  if (alike.length > 0) {
    return {
      phase,
      summary: sentence(`${alike.length + 1} tasks were about as slow; the last, ${nameOf(task)}, ${spent}`),
    };
  }
  if (peersMs.length === 1) return blamed;
  return { phase, task, summary: sentence(`the subtasks of ${nameOf(task)} were slow alike; the last ${spent}`) };
}

/** Maxima prove that some subtask spent that long in a phase, but not which. */
function fromMaxima(root: Node, tasks: Task[], totalMs: number): Finding | undefined {
  const durations = maxima(root.attributes, CHECKPOINT_PHASES);
  const msOf = (phase: (typeof CHECKPOINT_PHASES)[number]): number => durations[phase] ?? 0;
  const [phase, second] = CHECKPOINT_PHASES.toSorted((a, b) => msOf(b) - msOf(a));
  if (!phase || !second || !dominates(msOf(phase), totalMs) || msOf(phase) > totalMs) return undefined;
  // Two long maxima may be different subtasks at the same time. Late barriers show in both of their phases.
  const ownWork = phase === 'sync' || phase === 'async';
  if (dominates(msOf(second), totalMs) && (ownWork || second === 'sync' || second === 'async')) return undefined;

  const key = phase === 'sync' ? 'maxSyncCheckpointDurationMs' : 'maxAsyncCheckpointDurationMs';
  const slow = ownWork ? tasks.filter(({ sent }) => dominates(measured(sent?.attributes[key]) ?? 0, totalMs)) : [];
  const task = slow.length === 1 ? slow[0] : undefined;
  const who = task ? `a subtask of ${nameOf(task)}` : 'a subtask';
  return { phase, task, summary: sentence(`${who} spent ${partOf(msOf(phase), totalMs)} ${DOING[phase]}`) };
}
