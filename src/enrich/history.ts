// A job's latest checkpoints. What one slow checkpoint leaves behind can mislead the diagnosis of the next.
import type { CheckpointDetails } from '../flink/details.js';
import type { Span } from '../flink/span.js';
import { SLOW_MS } from '../flink/phases.js';

/** Flink's load figures cover a minute, and can be some seconds old. */
const CALM_MS = 80_000;
const REMEMBERED = 3;

export class History {
  private lastSlowTs = 0;
  private slowSinceTs: number | undefined;
  /** Of the slow checkpoints since the last quick one. */
  private heldAt: Promise<string | undefined>[] = [];

  /** Call it in the order of the checkpoints. A slow one gets `before`, and must then be added. */
  next(span: Span): { calm: boolean; before?: Promise<CheckpointDetails['before']> } {
    const { startTsMillis: triggerTs, endTsMillis: endTs = triggerTs, reportedTsMillis: reportedTs = endTs } = span;
    const calm = triggerTs - this.lastSlowTs > CALM_MS;
    const untilTs = span.attributes.checkpointStatus === 'FAILED' ? reportedTs : endTs;
    if (untilTs - triggerTs < SLOW_MS) {
      if (span.attributes.checkpointStatus !== 'FAILED') [this.heldAt, this.slowSinceTs] = [[], undefined];
      return { calm };
    }
    this.lastSlowTs = untilTs;
    this.slowSinceTs ??= triggerTs;
    const chronic = untilTs - this.slowSinceTs >= CALM_MS;
    return {
      calm,
      before: Promise.all(this.heldAt).then((ids) => ({ calm, chronic, heldAt: ids.filter((id) => id !== undefined) })),
    };
  }

  add(heldAt: Promise<string | undefined>): void {
    this.heldAt = [...this.heldAt, heldAt].slice(-REMEMBERED);
  }
}
