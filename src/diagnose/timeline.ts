// Follows the last barrier back from the last acknowledgement to a source, and divides the checkpoint's
// time among the steps on that path. All times are milliseconds since the trigger.
import { maxBy, type Subtask, type Task } from '../flink/tasks.js';

/** `wait` is the time that the barrier spent in front of a subtask, after its senders had let it go. */
export type Step = 'wait' | 'unaccounted' | 'sync' | 'async';

export interface Segment {
  step: Step;
  task: Task;
  subtask: Subtask;
  ms: number;
}

export class Timeline {
  private readonly byId: Map<string, Task>;
  private readonly lastSenders = new Map<Task, Subtask | undefined>();

  constructor(
    private readonly tasks: Task[],
    private readonly triggerTs: number,
  ) {
    this.byId = new Map(tasks.map((task) => [task.id, task]));
  }

  /** The last segment in time comes first. `whole` says that the path was followed to a source. */
  criticalPath(): { segments: Segment[]; whole: boolean } {
    let task = maxBy(this.tasks, ({ lastAckTs }) => lastAckTs);
    let subtask = maxBy(task?.subtasks ?? [], ({ ackTs }) => ackTs);
    if (!task || !subtask) return { segments: [], whole: false };

    // An unaligned subtask snapshots at its first barrier, and its async phase then waits for the last one.
    const overlapMs = Math.max(0, this.arrival(subtask) - this.release(subtask));
    const asyncMs = Math.max(0, (subtask.async ?? 0) - Math.max(0, overlapMs - (subtask.sync ?? 0)));
    const segments: Segment[] = [
      { step: 'async', task, subtask, ms: asyncMs },
      { step: 'sync', task, subtask, ms: subtask.sync ?? 0 },
    ];
    let untilMs = Math.max(this.release(subtask), this.arrival(subtask));
    // Bounded by the number of tasks, because a job graph can have a cycle.
    for (let hops = 0; hops < this.tasks.length; hops++) {
      const arrivalMs = Math.min(this.arrival(subtask), untilMs);
      segments.push({ step: 'unaccounted', task, subtask, ms: untilMs - arrivalMs });
      const sender = this.lastSender(task, subtask);
      untilMs = sender ? Math.min(this.release(sender.subtask), arrivalMs) : 0;
      segments.push({ step: 'wait', task, subtask, ms: arrivalMs - untilMs });
      if (!sender) break;
      ({ task, subtask } = sender);
    }
    return { segments, whole: task.inputs?.length === 0 && this.tasks.every((each) => each.subtasks) };
  }

  /** How long any subtask spent in a step, to compare it with its peers. */
  time(step: Step, task: Task, subtask: Subtask): number {
    if (step === 'sync' || step === 'async') return subtask[step] ?? 0;
    if (step === 'unaccounted') return Math.max(0, this.release(subtask) - this.arrival(subtask));
    const sender = this.lastSender(task, subtask);
    return Math.max(0, this.arrival(subtask) - (sender ? this.release(sender.subtask) : 0));
  }

  /** When its last barrier came. */
  private arrival(subtask: Subtask): number {
    const measuredMs = (subtask.start_delay ?? 0) + (subtask.alignment ?? 0);
    // The start delay compares two hosts' clocks, so it can overshoot.
    return Math.min(measuredMs, subtask.unaligned ? subtask.ackTs - this.triggerTs : this.release(subtask));
  }

  /** When it sent the barrier on, which it does just before its sync phase. */
  private release(subtask: Subtask): number {
    return Math.max(0, subtask.ackTs - this.triggerTs - (subtask.async ?? 0) - (subtask.sync ?? 0));
  }

  private lastSender(task: Task, subtask: Subtask): { task: Task; subtask: Subtask } | undefined {
    const latest = (subtasks: Subtask[]): Subtask | undefined => maxBy(subtasks, (each) => this.release(each));
    const senders = (task.inputs ?? []).flatMap(({ id, pointwise }) => {
      const upstream = this.byId.get(id);
      if (!upstream?.subtasks) return [];
      if (!this.lastSenders.has(upstream)) this.lastSenders.set(upstream, latest(upstream.subtasks));
      const sender = pointwise ? latest(wiredTo(upstream, task, subtask.index)) : this.lastSenders.get(upstream);
      return sender ? [{ task: upstream, subtask: sender }] : [];
    });
    return maxBy(senders, (sender) => this.release(sender.subtask));
  }
}

/** The upstream subtasks that one subtask reads from in a forward or rescale exchange. */
function wiredTo(upstream: Task, task: Task, index: number): Subtask[] {
  const { subtasks = [], parallelism = 1 } = upstream;
  const edge = (at: number): number => Math.floor((at * parallelism) / (task.parallelism ?? 1));
  const [from, to] = [edge(index), Math.max(edge(index) + 1, edge(index + 1))];
  const complete = subtasks.length === parallelism && subtasks[from]?.index === from;
  return complete ? subtasks.slice(from, to) : subtasks.filter((each) => each.index >= from && each.index < to);
}
