// Who held up a checkpoint until it expired.
// Most subtasks that never acknowledged are victims: downstream ones never got the barrier, and upstream ones
// could not reach it behind records that they were unable to pass on.
import { maxBy, type Task } from '../flink/tasks.js';
import { cut, formatMs } from '../flink/units.js';
import { dominates, type Finding, nameOf, sentence, standsOut, subtaskName } from './finding.js';

/** Flink's own bound between the back pressure levels OK and LOW. */
const BACK_PRESSURED = 0.1;
/** Flink averages its load figures over this long. */
const LOAD_WINDOW_MS = 60_000;

export function diagnoseExpiry(tasks: Task[], totalMs: number): Finding | undefined {
  const unfinished = tasks.filter((task) => (task.acknowledged ?? 0) < (task.parallelism ?? 0));
  if (unfinished.length === 0 || unfinished.some((task) => task.missing.length === 0)) return undefined;
  const expired = `before the checkpoint expired after ${formatMs(totalMs)}`;
  const blame = (task: Task, suspects: number[], more = ''): Finding => {
    const subtask = culpritOf(task, suspects);
    const who =
      subtask === undefined
        ? `${task.missing.length} of ${task.parallelism} subtasks of ${nameOf(task)}`
        : subtaskName(task, subtask, task.taskManagers?.[subtask]);
    const summary = sentence(`${who} did not acknowledge ${expired}${more}`);
    return { phase: phaseOf(task, subtask, totalMs), task, subtask, summary };
  };

  // These had the barrier and sent it on, so they were stuck in their own snapshots.
  const passed = passedTheBarrier(tasks);
  const stuck = unfinished.filter((task) => passed.has(task.id));
  if (stuck.length > 1) {
    return {
      summary: sentence(`${whoOf(stuck)} passed the barrier on, but did not finish their snapshots ${expired}`),
    };
  }
  if (stuck[0]) return blame(stuck[0], stuck[0].missing);

  const reads = (task: Task, from: Task): boolean => task.inputs?.some(({ id }) => id === from.id) ?? true;
  const firstOf = (among: Task[]): Task[] =>
    among.filter((task) => !among.some((other) => other !== task && reads(task, other)));

  const withLoad = unfinished.every((task) => task.load);
  const suspectsOf = (task: Task): number[] => (withLoad ? notBackPressured(task) : task.missing);
  const front = firstOf(unfinished.filter((task) => suspectsOf(task).length > 0));
  const task = withLoad ? busiest(front, unfinished) : front.length === 1 ? front[0] : undefined;
  // In a short stall the figures also hold whatever came before it, so only plain back pressure clears a sender.
  const doubtful = (sender: Task): boolean =>
    sender.missing.some((index) => {
      const { backPressured = 0, busy = 0 } = sender.load?.[index] ?? {};
      return !standsOut(backPressured, [busy]);
    });
  const senders = unfinished.filter((other) => task && other !== task && reads(task, other));
  const unproven = withLoad && totalMs < LOAD_WINDOW_MS && senders.some(doubtful);
  if (!task || unproven) return { summary: sentence(`${whoOf(unfinished)} did not acknowledge ${expired}`) };

  // Without load figures, a task is cleared of being back-pressured only if its readers all acknowledged, or if
  // its other subtasks got through an exchange that one stuck reader would have blocked for all of them.
  const readers = unfinished.filter((other) => other !== task && reads(other, task));
  const pointwise = readers.some(({ inputs }) => inputs?.some(({ id, pointwise }) => id === task.id && pointwise));
  if (!withLoad && readers.length > 0 && (pointwise || task.acknowledged === 0)) {
    const stopped = `barriers got no further than ${nameOf(task)} ${expired}`;
    return { summary: sentence(`${stopped}: it is stuck, or back-pressured by a task after it`) };
  }

  return blame(
    task,
    suspectsOf(task),
    withLoad && unfinished.length > 1 ? '; the other tasks that did not were waiting' : '',
  );
}

/** The ids of tasks whose subtasks all sent the barrier on: nobody acknowledges before it has all its barriers. */
function passedTheBarrier(tasks: Task[]): Set<string> {
  const passed = new Set<string>();
  for (const { id, inputs = [], acknowledged = 0, parallelism } of tasks.toReversed()) {
    const all = passed.has(id) || acknowledged === parallelism;
    for (const input of inputs) if (all || (acknowledged > 0 && !input.pointwise)) passed.add(input.id);
  }
  return passed;
}

function whoOf(tasks: Task[]): string {
  const hosts = tasks.flatMap(({ missing, taskManagers }) => missing.map((index) => taskManagers?.[index]?.id));
  const [host] = hosts;
  const where = host && hosts.every((other) => other === host) ? `, all on ${cut(host, 100)},` : '';
  return `${hosts.length} subtasks in ${tasks.length === 1 ? 'one task' : `${tasks.length} tasks`}${where}`;
}

/** The shares cover a minute, so in a short stall a victim's back pressure is small, but larger than its work. */
const notBackPressured = (task: Task): number[] =>
  task.missing.filter((index) => {
    const load = task.load?.[index];
    return load && load.backPressured <= Math.min(BACK_PRESSURED, load.busy);
  });

const busyOf = (task: Task, index: number): number => task.load?.[index]?.busy ?? 0;

/** Tasks that wait for a barrier are idle, so a suspect is named only if no silent subtask worked far harder. */
function busiest(suspects: Task[], unfinished: Task[]): Task | undefined {
  const busy = (task: Task): number => Math.max(...notBackPressured(task).map((index) => busyOf(task, index)));
  const task = maxBy(suspects, busy);
  if (!task || busy(task) === 0) return undefined;
  const alone = suspects.every((other) => other === task || standsOut(busy(task), [busy(other)]));
  const cleared = unfinished.filter((other) => notBackPressured(other).length === 0);
  return alone &&
    cleared.every((other) => other.missing.every((index) => !standsOut(busyOf(other, index), [busy(task)])))
    ? task
    : undefined;
}

function culpritOf(task: Task, suspects: number[]): number | undefined {
  if (suspects.length === 1) return suspects[0];
  const index = maxBy(suspects, (each) => busyOf(task, each));
  if (index === undefined || busyOf(task, index) === 0) return undefined;
  const alone = suspects.every((other) => other === index || standsOut(busyOf(task, index), [busyOf(task, other)]));
  return alone ? index : undefined;
}

/** Only a subtask that was aborted in the middle of its snapshot says where it was. */
function phaseOf(task: Task, index: number | undefined, totalMs: number): Finding['phase'] {
  const reports = task.aborted.filter((subtask) => index === undefined || subtask.index === index);
  return (['sync', 'async', 'alignment', 'start_delay'] as const).find(
    (phase) => reports.length > 0 && reports.every((subtask) => dominates(subtask[phase] ?? 0, totalMs)),
  );
}
