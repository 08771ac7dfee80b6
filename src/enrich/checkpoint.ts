// A checkpoint's tasks and subtasks, from REST.
import { measured } from '../flink/attributes.js';
import {
  type CheckpointDetails,
  type Details,
  hasExpired,
  type SubtaskStats,
  type TaskDetails,
  wasCutShort,
} from '../flink/details.js';
import {
  backPressureAnswer,
  type CheckpointAnswer,
  checkpointAnswer,
  checkpointsAnswer,
  subtasksAnswer,
  vertexAnswer,
} from '../rest/answers.js';
import { isRestId, NotFound } from '../rest/client.js';
import type { Span } from '../flink/span.js';
import { type JobRuns, taskManagerOf, verticesOf } from '../rest/job.js';
import { type Lookup, Mismatch } from '../rest/lookup.js';
import { interruptionOf } from './interruption.js';

/** When requests run short, checkpoints that failed or took this long get them first. */
const URGENT_MS = 1000;
/** The first request for a task's load only makes Flink fetch the metrics. */
const METRICS_FETCH_MS = 1000;

export async function checkpointDetails(span: Span, lookup: Lookup, runs: JobRuns): Promise<Details> {
  const path = `/checkpoints/details/${Number(span.attributes.checkpointId)}`;
  const triggerTs = span.startTsMillis;
  const failed = span.attributes.checkpointStatus === 'FAILED';
  await lookup.outlastCachedCheckpoints(span.reportedTsMillis ?? span.endTsMillis ?? 0);
  const answer = await lookup.optional(lookup.poll(() => finished(lookup, path, span)));

  // This only decides whether an earlier answer still holds, so the trace lacks nothing without it.
  const stats = answer && (await lookup.get('/checkpoints', checkpointsAnswer).catch(() => undefined));
  const restoredTs = stats?.latest?.restored?.restore_timestamp ?? 0;
  const restores = stats?.counts?.restored;
  const run = runs.of(lookup.jobId, restores && restores - Number(restoredTs > triggerTs), failed || !answer);
  const job = await lookup.optional(run.job(lookup));
  // A later deployment under the same id has its own name and graph.
  const ours = job && (answer !== undefined || (job['start-time'] ?? 0) <= triggerTs) ? job : undefined;
  if (!answer) return { ...lookup.outcome(false), jobName: ours?.name };

  const graph = new Map(ours && verticesOf(ours).map((vertex) => [vertex.id, vertex]));
  const tasks = [...new Set([...graph.keys(), ...Object.keys(answer.tasks).filter(isRestId)])].flatMap(
    (id): TaskDetails[] => {
      const task = answer.tasks[id];
      if (!task) return [];
      const {
        num_subtasks: parallelism,
        num_acknowledged_subtasks: acknowledged,
        latest_ack_timestamp: lastAckTs,
      } = task;
      return [{ id, ...graph.get(id), parallelism, acknowledged, lastAckTs }];
    },
  );
  const checkpoint: CheckpointDetails = {
    savepoint: answer.is_savepoint ?? false,
    unaligned: answer.checkpoint_type === 'UNALIGNED_CHECKPOINT',
    path: answer.external_path,
    failedTs: answer.failure_timestamp,
    failureMessage: answer.failure_message,
    tasks,
  };

  const urgent = failed || (span.endTsMillis ?? 0) - triggerTs >= URGENT_MS;
  const sent = new Set(span.children?.filter((task) => task.children).map((task) => task.attributes.jobVertexId));
  const parts = tasks
    .toSorted((a, b) => b.lastAckTs - a.lastAckTs)
    .map(async (task, rank) => {
      const priority = urgent ? 1 : 2 + rank;
      if (failed || !sent.has(task.id)) {
        task.subtasks = await lookup.optional(subtasksOf(lookup, `${path}/subtasks/${task.id}`, triggerTs, priority));
      }
      const vertex = await lookup.optional(run.vertex(lookup, task.id, restoredTs, priority));
      if (!vertex) return;
      task.taskManagers = Array.from({ length: task.parallelism }, () => null);
      for (const subtask of vertex.subtasks) {
        // An attempt that started later is not the one that took this checkpoint.
        const earlier = (subtask['start-time'] ?? 0) <= triggerTs && subtask.subtask < task.parallelism;
        if (earlier) task.taskManagers[subtask.subtask] = taskManagerOf(subtask) ?? null;
      }
    });
  await Promise.all(parts);
  if (wasCutShort(checkpoint) && checkpoint.failedTs) {
    checkpoint.interruption = await lookup.optional(interruptionOf(lookup, triggerTs, checkpoint.failedTs));
  }

  const unfinished = tasks.filter((task) => task.acknowledged < task.parallelism);
  if (hasExpired(checkpoint) && unfinished.length > 1)
    await addLoad(lookup, unfinished, triggerTs).catch(() => undefined);
  return { ...lookup.outcome(true), jobName: ours?.name, checkpoint };
}

async function finished(lookup: Lookup, path: string, span: Span): Promise<CheckpointAnswer> {
  const answer = await lookup.get(path, checkpointAnswer).catch((error: unknown) => {
    if (!(error instanceof NotFound)) throw error;
    throw new Mismatch(
      "Flink's REST API does not list this checkpoint; if that happens often, raise web.checkpoints.history",
    );
  });
  // Deployments reuse job ids and checkpoint numbers, and REST's cache of old checkpoints is shared by all jobs.
  if (answer.trigger_timestamp !== span.startTsMillis) {
    throw new Mismatch("Flink's REST API lists a different checkpoint under this number");
  }
  if (answer.status === 'IN_PROGRESS') throw new Error("Flink's REST API still lists this checkpoint as in progress");
  return answer;
}

async function subtasksOf(lookup: Lookup, path: string, triggerTs: number, priority: number): Promise<SubtaskStats[]> {
  const { status, subtasks } = await lookup.get(path, subtasksAnswer, priority);
  return subtasks.flatMap(({ index, ack_timestamp: ackTs, end_to_end_duration: lengthMs, ...subtask }) => {
    if (ackTs === undefined || ackTs < 0) return [];
    if (status === 'IN_PROGRESS' || (lengthMs && ackTs - lengthMs !== triggerTs)) {
      throw new Mismatch("Flink's REST API lists the subtasks of a different checkpoint under this number");
    }
    return {
      index,
      ackTs,
      start_delay: measured(subtask.start_delay),
      alignment: measured(subtask.alignment?.duration),
      sync: measured(subtask.checkpoint?.sync),
      async: measured(subtask.checkpoint?.async),
      state_size: measured(subtask.state_size),
      checkpointed_size: measured(subtask.checkpointed_size),
      processed_data: measured(subtask.alignment?.processed),
      persisted_data: measured(subtask.alignment?.persisted),
      unaligned: subtask.unaligned_checkpoint || undefined,
      aborted: subtask.aborted || undefined,
    };
  });
}

/** Tells a stuck task from the back-pressured ones before it. All or nothing, and only from the same attempts. */
async function addLoad(lookup: Lookup, tasks: TaskDetails[], triggerTs: number): Promise<void> {
  await lookup.get(`/vertices/${tasks[0]?.id}/backpressure`, backPressureAnswer, 1);
  await lookup.pause(METRICS_FETCH_MS);
  const loads = await Promise.all(
    tasks.map(async (task) => {
      const { subtasks } = await lookup.get(`/vertices/${task.id}/backpressure`, backPressureAnswer, 1);
      const vertex = await lookup.get(`/vertices/${task.id}`, vertexAnswer, 1);
      const same = vertex.subtasks.every((each) => each.status === 'RUNNING' && (each['start-time'] ?? 0) <= triggerTs);
      if (!same || subtasks.length !== task.parallelism) throw new Mismatch();
      const inOrder = subtasks.toSorted((a, b) => a.subtask - b.subtask);
      return inOrder.map(({ ratio = 0, busyRatio = 0 }) => ({ backPressured: ratio, busy: busyRatio }));
    }),
  );
  for (const [index, task] of tasks.entries()) task.load = loads[index];
}
