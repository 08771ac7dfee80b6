// What a diagnosis may claim. docs/reading-traces.md explains these rules to users.
import type { Attributes } from '../flink/attributes.js';
import type { TaskManager, Vertex } from '../flink/details.js';
import type { AttemptPhase } from '../flink/outage.js';
import type { Phase } from '../map/phases.js';
import { median } from '../flink/tasks.js';
import { cut, formatMs, formatTimes } from '../flink/units.js';

/** Whatever takes less than this is not slow, however its time is divided. */
export const SLOW_MS = 1000;

/** A subtask or a task stands out when it took this many times the median of its kind. */
const OUTLIER_RATIO = 3;

/** Each part is present only if the data proves it. */
export interface Finding {
  phase?: Phase | AttemptPhase;
  task?: Vertex;
  subtask?: number;
  taskManager?: string;
  summary: string;
}

export const dominates = (partMs: number, totalMs: number): boolean => totalMs >= SLOW_MS && partMs > totalMs / 2;

export const standsOut = (ms: number, peersMs: number[]): boolean => ms >= OUTLIER_RATIO * median(peersMs);

export function bottleneckAttributes({ phase, task, subtask, taskManager, summary }: Finding): Attributes {
  const attributes: Attributes = { 'flink.bottleneck.summary': summary };
  if (phase) attributes['flink.bottleneck.phase'] = phase;
  if (task?.id) attributes['flink.bottleneck.task.id'] = task.id;
  if (task?.name) attributes['flink.bottleneck.task.name'] = cut(task.name, 300);
  if (subtask !== undefined) attributes['flink.bottleneck.subtask.index'] = subtask;
  if (taskManager) attributes['flink.bottleneck.taskmanager.id'] = cut(taskManager, 300);
  return attributes;
}

export const nameOf = (task: Vertex): string => cut(task.name ?? `task ${task.id}`, 100);

export const subtaskName = (task: Vertex, index: number, taskManager?: TaskManager | null): string =>
  `subtask ${index} of ${nameOf(task)}${taskManager ? ` on ${cut(taskManager.id, 100)}` : ''}`;

export const partOf = (partMs: number, totalMs: number): string => `${formatMs(partMs)} of ${formatMs(totalMs)}`;

export function againstMedian(ms: number, peersMs: number[]): string {
  if (peersMs.length < 2) return '';
  const middle = median(peersMs);
  // A ratio to a few milliseconds is noise.
  return middle < 100
    ? `; its task's median is ${formatMs(middle)}`
    : `, ${formatTimes(ms / middle)} its task's median`;
}

export const sentence = (text: string): string => `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;
