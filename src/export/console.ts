// Traces as waterfalls in a terminal.
import { printable } from '../log.js';
import { SLOW_MS } from '../flink/phases.js';
import { lengthMs, type Node, type Trace } from '../map/tree.js';
import { cut, formatBytes, formatMs } from '../flink/units.js';
import type { Transport } from './transport.js';

const LABEL_WIDTH = 36;
const BAR_WIDTH = 32;

/** A terminal has less room than a browser: the rest of the subtasks are counted. */
const SUBTASKS_SHOWN = 3;

export const consoleTransport: Transport = {
  target: 'the console',
  send: (traces) =>
    new Promise((resolve) => {
      process.stdout.write(traces.map(waterfall).join(''), (error) => {
        resolve(error ? { kind: 'refused', reason: error.message } : { kind: 'taken', rejectedSpans: 0 });
      });
    }),
  close: () => undefined,
};

export function waterfall({ traceId, resource, root }: Trace): string {
  const at = (key: string): string | undefined => root.attributes[key]?.toString();
  const size = (key: string, suffix = ''): string | undefined => {
    const bytes = root.attributes[key];
    return typeof bytes === 'number' ? formatBytes(bytes) + suffix : undefined;
  };
  const number = at('flink.checkpoint.id');
  const downtimeMs = root.attributes['flink.recovery.downtime_ms'];
  const heading = [
    number && root.name !== 'JobOutage'
      ? `${root.name}${root.name === 'JobInitialization' ? ' from checkpoint' : ''} ${number}`
      : root.name,
    String(resource['service.name']),
    at('flink.checkpoint.status') ?? at('flink.initialization.status') ?? at('flink.outage.outcome'),
    at('flink.outage.ongoing') && 'ongoing',
    at('flink.checkpoint.type')?.includes('Savepoint') && 'savepoint',
    root.error === undefined && size('flink.checkpoint.full_size_bytes'),
    new Date(root.startUs / 1000).toISOString(),
  ];
  const cause = at('flink.failure.root_cause') ?? at('flink.recovery.cause');
  const restored = root.links?.find(({ kind }) => kind === 'restored');
  const notes = {
    error: root.error,
    cause: cause === root.error ? undefined : cause,
    after: root.name === 'JobInitialization' && !cause && at('flink.outage.reason')?.replace('_', ' '),
    back:
      typeof downtimeMs === 'number' &&
      `${formatMs(downtimeMs)} after the last failure; the JobOutage has the whole downtime`,
    why: at('flink.bottleneck.summary'),
    next: at('flink.advice'),
    start: at('flink.start_unknown') && 'not known; it may have begun before',
    time:
      at('flink.time_unknown') &&
      `the log shows no ${at('flink.time_unknown') === 'date' ? 'date and no ' : ''}time zone; read as UTC`,
    end: at('flink.end_unknown') && 'not known; it lasted at least as long as shown',
    details: at('flink.details.reason') && `${at('flink.details')}: ${at('flink.details.reason')}`,
    trace: traceId + (restored ? `, restored from ${restored.traceId}` : ''),
  };
  const lines = [
    heading.filter(Boolean).join(' · '),
    ...Object.entries(notes).flatMap(([name, text]) => (text ? [`  ${name}: ${text}`] : [])),
  ];
  addRows(lines, root, root, 1);
  return `${lines.map(printable).join('\n')}\n\n`;
}

const isCulprit = (node: Node): boolean => node.attributes['flink.culprit'] === true;
const isSubtask = (node: Node): boolean => node.name === 'Checkpoint_Subtask';

function addRows(lines: string[], node: Node, root: Node, depth: number): void {
  const indent = '  '.repeat(depth);
  const label = cut(indent + printable(labelOf(node)), LABEL_WIDTH).padEnd(LABEL_WIDTH);
  const estimated = node !== root && node.attributes['flink.estimated'] ? '  (position estimated)' : '';
  const failed = node !== root && node.error !== undefined ? `  ${failureOf(node)}` : '';
  const blamed = node.attributes['flink.culprit'] && !node.children.some(isCulprit) ? '  ← culprit' : '';
  lines.push(
    `${label} ${formatMs(lengthMs(node)).padStart(11)} ${bar(node, root)}${estimated}${failed}${blamed}`.trimEnd(),
  );

  // A task or subtask that was quick, or is thinner than one cell, has no inside worth drawing.
  const quick = lengthMs(root) < SLOW_MS || cells(node, root) < 1;
  if (node.attributes['flink.task.id'] && quick && node.error === undefined) return;
  const subtasks = node.children
    .filter(isSubtask)
    .sort((a, b) => Number(isCulprit(b)) - Number(isCulprit(a)) || b.endUs - a.endUs);
  const hidden = new Set(subtasks.slice(SUBTASKS_SHOWN));
  for (const child of node.children) {
    const noise =
      (isSubtask(node) || 'flink.attempt' in node.attributes) &&
      child.attributes['flink.phase'] &&
      cells(child, root) < 0.5;
    if (!hidden.has(child) && !noise) addRows(lines, child, root, depth + 1);
  }
  const omitted = ['subtasks', 'tasks', 'children', 'attempts'].map((kind) =>
    Number(node.attributes[`flink.${kind}.omitted`] ?? 0),
  );
  const more = omitted.reduce((sum, count) => sum + count, hidden.size);
  if (more > 0) lines.push(`${indent}  and ${more} more`);
}

const failureOf = ({ attributes, error = '' }: Node): string =>
  'flink.attempt' in attributes
    ? cut(error.replace(/^([a-z]\w*\.)+/, ''), 40)
    : error.toLowerCase().replace(' the checkpoint', '');

function labelOf(node: Node): string {
  if ('flink.attempt' in node.attributes) return `attempt ${String(node.attributes['flink.attempt'])}`;
  const { 'flink.subtask.index': index, 'flink.taskmanager.id': taskManager, 'flink.task.id': task } = node.attributes;
  if (isSubtask(node) && index !== undefined)
    return `subtask ${String(index)}${taskManager ? ` on ${String(taskManager)}` : ''}`;
  return node.name === 'Checkpoint_Task' && task ? `task ${String(task).slice(0, 8)}` : node.name;
}

const cells = (node: Node, root: Node): number => (lengthMs(node) / lengthMs(root)) * BAR_WIDTH;

function bar(node: Node, root: Node): string {
  const from = Math.min(BAR_WIDTH - 1, Math.round(((node.startUs - root.startUs) / 1000 / lengthMs(root)) * BAR_WIDTH));
  const width = Math.min(BAR_WIDTH - from, Math.round(cells(node, root)));
  const fill = node.attributes['flink.phase'] === 'unaccounted' ? '░' : '█';
  return (' '.repeat(from) + (fill.repeat(width) || '▏')).padEnd(BAR_WIDTH);
}
