// Who failed, and with what.
import { describeCause, kindOf, lostTaskManager, rootCauseOf } from '../flink/exception.js';
import { failedSubtask, type Failure } from '../flink/failure.js';
import { cut } from '../flink/units.js';
import { type Finding, subtaskName } from './finding.js';

/** The class without its package, which the root's attributes have. */
export function shortCause(stacktrace: string): string {
  const { type, message = '' } = rootCauseOf(stacktrace) ?? {};
  return cut(describeCause({ type: type?.split('.').at(-1), message }), 200).replace(/\.$/, '') || 'an unknown error';
}

export const adviceFor = ({ stacktrace }: Failure): string =>
  kindOf(stacktrace)?.advice ?? 'Start from the innermost cause in the stack trace of the exception event.';

export const whoFailed = (failure: Failure): Finding => ({ ...blameFor(failure), advice: adviceFor(failure) });

function blameFor(failure: Failure): Finding {
  const { stacktrace, taskId = '', taskManager } = failure;
  const kind = kindOf(stacktrace);
  const cause = shortCause(stacktrace);
  if (kind?.kind === 'taskmanager_lost') {
    // A subtask that reads from the lost TaskManager reports it from another one.
    const remote = stacktrace.includes('RemoteTransportException');
    const lost = lostTaskManager(stacktrace) ?? (remote ? undefined : taskManager);
    const type = cause.split(':', 1).join();
    return {
      taskManager: lost,
      summary: `${lost ? `TaskManager ${cut(lost, 100)}` : 'a TaskManager'} was lost (${type})`,
    };
  }
  if (kind?.kind === 'no_slots') return { summary: 'the job could not get its slots' };
  const subtask = kind?.bystander ? undefined : failedSubtask(failure);
  if (!subtask) return { summary: `the job failed with ${cause}` };
  const task = { id: taskId, name: subtask.name };
  const who = subtaskName(task, subtask.index, taskManager ? { id: taskManager } : undefined);
  return { task, subtask: subtask.index, taskManager, summary: `${who} failed with ${cause}` };
}
