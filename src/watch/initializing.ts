// Stack samples of subtasks that take far longer to initialize than their job usually does.
import type { Sampling } from '../flink/samples.js';
import { jobAnswer, type JobOverview, vertexAnswer } from '../rest/answers.js';
import { isRestId } from '../rest/client.js';
import type { Lookup } from '../rest/lookup.js';
import { nextAge, overdueAfter } from './pending.js';
import { noSampling, sample, type Suspect } from './sampler.js';

/** For a job whose starts the bridge has not seen yet. */
const ASSUMED_MS = 3000;
const REMEMBERED = 3;

export class SlowStarts {
  private readonly sampling = noSampling();
  private askedTs = 0;
  private startsMs: number[] = [];
  /** Since when no subtask has changed state, while some are initializing. */
  private stall: { sinceTs: number; dueMs: number } | undefined;

  see({ tasks, 'last-modification': sinceTs }: JobOverview): void {
    if (tasks.initializing === 0) this.stall = undefined;
    else if (this.stall?.sinceTs !== sinceTs) {
      // The shortest, so that one start that hung does not become what is usual.
      const usualMs = this.startsMs.length > 0 ? Math.min(...this.startsMs) : ASSUMED_MS;
      this.stall = { sinceTs, dueMs: overdueAfter(usualMs) };
    }
  }

  started(lengthMs: number): void {
    this.startsMs = [...this.startsMs, lengthMs].slice(-REMEMBERED);
  }

  isDue(nowTs: number): boolean {
    return this.stall !== undefined && nowTs - this.stall.sinceTs >= this.stall.dueMs;
  }

  /** Of those taken since `ts`. */
  samplingSince(ts: number): Sampling | undefined {
    const samples = this.sampling.samples.filter(({ startTs }) => startTs >= ts);
    return this.askedTs >= ts ? { ...this.sampling, samples, unanswered: [] } : undefined;
  }

  async collect(lookup: Lookup, nowTs: number): Promise<void> {
    const { stall } = this;
    if (!stall) return;
    stall.dueMs = nextAge(nowTs - stall.sinceTs);
    const { vertices } = await lookup.get('', jobAnswer);
    const slow = vertices.filter(({ id, tasks }) => isRestId(id) && tasks?.INITIALIZING);
    const suspects = await Promise.all(
      slow.map(async ({ id: taskId }): Promise<Suspect[]> => {
        const { subtasks } = await lookup.get(`/vertices/${taskId}`, vertexAnswer, 1);
        const initializing = subtasks.filter(({ status }) => status === 'INITIALIZING');
        return initializing.map((each) => ({ taskId, index: each.subtask, sinceTs: each['start-time'] ?? nowTs }));
      }),
    );
    if (this.stall !== stall) return;
    this.askedTs = nowTs;
    await sample(lookup, suspects.flat(), this.sampling, () => this.stall === undefined);
  }
}
