// An exception that took subtasks down, and where it was thrown. It is stored in the queue: add fields, never change one.

export const MAX_STACKTRACE = 16_000;

export interface Failure {
  ts: number;
  type: string;
  stacktrace: string;
  /** As Flink prints it: `Name (1/4) - execution #0`, with the subtask counted from 1. */
  task?: string;
  taskId?: string;
  taskManager?: string;
}

/** A log gives the class only as the start of the stack trace. */
export const loggedFailure = (ts: number, stacktrace: string): Failure => ({
  ts,
  type: /^[\w$.]*/.exec(stacktrace)?.[0] ?? '',
  stacktrace,
});

export interface FailedSubtask {
  name: string;
  index: number;
  /** How often it had been restarted before. */
  execution?: number;
}

const SUBTASK = / \((\d+)\/\d+\)(?:(?: - execution )?#(\d+))?$/;

export function failedSubtask({ task = '' }: Failure): FailedSubtask | undefined {
  const match = SUBTASK.exec(task);
  if (!match) return undefined;
  const [, number, execution] = match;
  return { name: task.slice(0, match.index), index: Number(number) - 1, execution: execution ? +execution : undefined };
}
