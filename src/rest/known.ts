// What stays true of a job through its restarts, and is still known when REST has gone away.
import type { JobAnswer } from './answers.js';

const MAX_JOBS = 100;

export class KnownJobs {
  private readonly names = new Map<string, { name: string; sinceTs: number }>();
  private readonly graphs = new Map<string, JobAnswer>();

  /** `sinceTs` is a time at which the job is known to have had that name. */
  noteName(jobId: string, name: string, sinceTs: number): void {
    if (this.names.get(jobId)?.name === name) return;
    if (this.names.size >= 10 * MAX_JOBS) this.names.clear();
    this.names.set(jobId, { name, sinceTs });
  }

  /** A later deployment under the same id has its own name. */
  nameAt(jobId: string, ts: number): string | undefined {
    const known = this.names.get(jobId);
    return known && known.sinceTs <= ts ? known.name : undefined;
  }

  /** Asks only for a job that is new, or has other tasks than before. */
  async graph(jobId: string, taskIds: string[], ask: () => Promise<JobAnswer>): Promise<JobAnswer> {
    const known = this.graphs.get(jobId);
    const ids = new Set(known?.vertices.map(({ id }) => id));
    if (known && taskIds.every((id) => ids.has(id))) return known;
    const graph = await ask();
    if (this.graphs.size >= MAX_JOBS) this.graphs.clear();
    this.graphs.set(jobId, graph);
    return graph;
  }

  /** After a recovery, which can be that of a new deployment. */
  distrust(jobId: string): void {
    this.graphs.delete(jobId);
  }
}
