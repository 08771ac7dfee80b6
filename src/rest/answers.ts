// The parts of Flink's REST answers that the bridge reads. Whatever a trace can do without is optional.
import * as z from 'zod';

const number = z.number().optional().catch(undefined);
const text = z.string().optional().catch(undefined);
const flag = z.boolean().optional().catch(undefined);
/** Flink's own upper bound on parallelism. */
const count = z.int().min(0).max(32_768);

export const jobAnswer = z.object({
  name: text,
  'start-time': number,
  timestamps: z.object({ RESTARTING: number }).optional(),
  vertices: z.array(z.object({ id: z.string(), name: text })).default([]),
  plan: z
    .object({
      nodes: z.array(
        z.object({ id: z.string(), inputs: z.array(z.object({ id: z.string(), ship_strategy: text })).default([]) }),
      ),
    })
    .optional()
    .catch(undefined),
});

export const vertexAnswer = z.object({
  subtasks: z.array(
    z.object({
      subtask: count,
      status: text,
      'start-time': number,
      'taskmanager-id': text,
      /** `host` up to 1.20, `endpoint` from 1.19. */
      host: text,
      endpoint: text,
      'status-duration': z.object({ INITIALIZING: number }).optional(),
    }),
  ),
});

export const backPressureAnswer = z.object({
  subtasks: z.array(z.object({ subtask: count, ratio: number, busyRatio: number })).default([]),
});

const listed = z.object({ status: text, trigger_timestamp: number });

export const checkpointsAnswer = z.object({
  counts: z.object({ restored: number }).optional(),
  latest: z
    .object({
      restored: z.object({ id: number, restore_timestamp: number, is_savepoint: flag, external_path: text }).nullish(),
    })
    .optional(),
  history: z.array(listed).default([]),
});

export const checkpointAnswer = z.object({
  status: z.string(),
  trigger_timestamp: z.number(),
  is_savepoint: flag,
  checkpoint_type: text,
  external_path: text,
  failure_timestamp: number,
  failure_message: text,
  tasks: z
    .record(
      z.string(),
      z.object({ latest_ack_timestamp: z.number(), num_subtasks: count, num_acknowledged_subtasks: count }),
    )
    .default({}),
});

export const subtasksAnswer = z.object({
  status: text,
  subtasks: z.array(
    z.object({
      index: count,
      /** Absent for a subtask that has not reported. */
      ack_timestamp: number,
      end_to_end_duration: number,
      state_size: number,
      checkpointed_size: number,
      start_delay: number,
      checkpoint: z.object({ sync: number, async: number }).optional(),
      alignment: z.object({ duration: number, processed: number, persisted: number }).optional(),
      unaligned_checkpoint: flag,
      aborted: flag,
    }),
  ),
});

export const exceptionsAnswer = z.object({
  exceptionHistory: z.object({
    entries: z.array(
      z.object({
        timestamp: z.number(),
        exceptionName: z.string(),
        stacktrace: text,
        taskName: text,
        taskManagerId: text,
      }),
    ),
  }),
});

export type JobAnswer = z.infer<typeof jobAnswer>;
export type VertexAnswer = z.infer<typeof vertexAnswer>;
export type CheckpointsAnswer = z.infer<typeof checkpointsAnswer>;
export type CheckpointAnswer = z.infer<typeof checkpointAnswer>;
