// A job's exception history.
import { shorten } from '../flink/exception.js';
import { failedSubtask, type Failure, MAX_STACKTRACE } from '../flink/failure.js';
import type { ExceptionsAnswer, JobAnswer } from './answers.js';

/** Flink's wrappers of the last failure of a job, which it lists without a task. */
const FINAL = /^\S+: (Recovery is suppressed|The failure is not recoverable)/;

/** Oldest first. */
export function failuresOf({ exceptionHistory }: ExceptionsAnswer, job: JobAnswer | undefined): Failure[] {
  const failures = exceptionHistory.entries.map((entry) => {
    const { timestamp: ts, exceptionName: type, stacktrace = type, concurrentExceptions } = entry;
    const [earliest] = concurrentExceptions.toSorted((a, b) => a.timestamp - b.timestamp);
    const place = !entry.taskName && FINAL.test(stacktrace) ? earliest : entry;
    const failure: Failure = {
      // The last failure of a job is listed with the time at which all subtasks had stopped.
      ts: Math.min(ts, job?.timestamps?.FAILING || ts),
      type,
      stacktrace: shorten(stacktrace, MAX_STACKTRACE),
      task: place?.taskName,
      taskManager: place?.taskManagerId,
    };
    const named = job?.vertices.filter(({ name }) => name === failedSubtask(failure)?.name) ?? [];
    return named.length === 1 ? { ...failure, taskId: named[0]?.id } : failure;
  });
  return failures.sort((a, b) => a.ts - b.ts);
}
