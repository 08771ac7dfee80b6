// Reads the entries of a log, in any order, as the stories of its jobs. Its one problem is whose a message is: those
// about subtasks and failures name no job.
import { traceIdOf } from '../flink/identity.js';
import type { JobRef } from '../flink/outage.js';
import { BadInput, jobIdOf, PastLimit } from '../flink/span.js';
import { SAME_STEP_MS } from './checkpoints.js';
import { type Entry, type Source, WINDOW } from './entries.js';
import { JobStory, type Listener } from './job.js';
import type { Message } from './messages.js';
import { Order } from './order.js';
import { Recent } from './recent.js';

const MAX_WAITING = 2000;
const MAX_JOBS = 2000;
/** The threads of a JobManager write a little out of order. */
const DISORDER_MS = 60_000;
/** A job schedules its subtasks as soon as it has switched to RUNNING. */
const SCHEDULING_MS = 2000;
const NEEDS_NO_TIME = ['triggered', 'completed', 'expired', 'declined', 'aborted', 'late', 'graph'];

const OUT_OF_ORDER = `lines that come more than ${WINDOW.entries} of Flink's messages too late; give a log of this size oldest first`;

export interface Covered {
  job: JobRef;
  fromTs: number;
  toTs: number;
  /** Checkpoints of which the log has no end. */
  unfinished: number;
  doubt: Entry['doubt'];
}

export interface StoryListener extends Listener {
  refuse(problem: BadInput, entry: Entry): void;
  covered(covered: Covered): void;
}

export class Story {
  private readonly order = new Order((entry) => this.hear(entry));
  private readonly jobs = new Map<string | undefined, JobStory>();
  /** From further on in the log, for a job that has not been named yet. */
  private readonly names = new Recent<string>(MAX_JOBS);
  /** By execution graph, or before Flink 1.16 by attempt. */
  private readonly owners = new Recent<JobStory>(20_000);
  private readonly refused = new WeakSet<Source>();
  private readonly lastTsOf = new WeakMap<Source, number>();
  /** A failure whose job is not known, and what has followed it. */
  private waiting: Entry[] = [];
  private claimed: Entry | undefined;

  constructor(private readonly listener: StoryListener) {}

  add(entry: Entry): void {
    const { job, name } = entry.message?.parts ?? {};
    if (name !== undefined && job && this.names.get(job) === undefined) this.names.set(job, name);
    this.order.add(entry);
  }

  /** For a pipe that has gone quiet: reports what has ended. */
  pause(): void {
    this.order.flush();
    while (this.waiting.length > 0) this.attribute(undefined);
    for (const job of this.jobs.values()) job.checkpoints.flush();
  }

  end(): void {
    this.pause();
    for (const job of this.jobs.values()) this.close(job, this.lastTsOf.get(job.last.source));
  }

  private hear(entry: Entry): void {
    const [orphan] = this.waiting;
    if (!orphan) return this.route(entry);
    this.waiting.push(entry);
    // A failure is followed at once by its job's change of state.
    const { kind, parts } = entry.message ?? {};
    const stops = kind === 'job-state' && /^(RESTARTING|FAILING|CANCELLING)$/.test(parts?.to ?? '');
    if (entry.ts - orphan.ts > SAME_STEP_MS || this.waiting.length > MAX_WAITING) this.attribute(undefined);
    else if (stops && entry !== this.claimed) this.attribute((this.claimed = entry));
  }

  private attribute(stateChange: Entry | undefined): void {
    const [orphan, ...later] = this.waiting;
    this.waiting = [];
    if (!orphan) return;
    const job = stateChange ? this.job(stateChange.message?.parts.job, orphan) : this.likeliest(orphan);
    const attempt = orphan.message?.parts.attempt;
    if (attempt) this.owners.set(graphOf(attempt), job);
    this.tell(job, orphan);
    for (const entry of later) this.hear(entry);
  }

  private likeliest(orphan: Entry): JobStory {
    const live = this.live(orphan);
    const justHeard = live.filter(({ last }) => orphan.ts - last.ts <= SAME_STEP_MS);
    const stopping = justHeard.find(({ isStopping }) => isStopping);
    const byCheckpoints = orphan.message?.stacktrace?.includes('Exceeded checkpoint tolerable');
    const own = live.filter(({ last }) => last.source === orphan.source);
    return stopping ?? only(own) ?? (byCheckpoints ? only(justHeard) : undefined) ?? this.job(undefined, orphan);
  }

  private route(entry: Entry): void {
    const { message, span, source, ts, resource } = entry;
    this.lastTsOf.set(source, ts);
    if (span) {
      const jobId = jobIdOf(span);
      if (jobId === undefined) this.listener.report({ resource, span, traceId: traceIdOf(span) });
      else this.job(jobId, entry).hear(entry);
    }
    if (!message) return;
    const { kind, parts } = message;
    if (entry.doubt === 'time' && !NEEDS_NO_TIME.includes(kind)) {
      if (kind.endsWith('-failed'))
        this.listener.refuse(new BadInput('the failure has no time; export the log with its timestamps'), entry);
      return;
    }
    const jobId = parts.job ?? entry.jobId;
    const graph = parts.graph ?? (parts.attempt && graphOf(parts.attempt));
    if (jobId) {
      const job = this.job(jobId, entry);
      if (graph) this.owners.set(graph, job);
      return this.tell(job, entry);
    }
    if (kind === 'not-finalized') return this.notFinalized(entry, message);
    const owner = graph ? this.owners.get(graph) : undefined;
    if (owner) this.tell(owner, entry);
    else if (kind.endsWith('-failed')) this.waiting.push(entry);
    else if (graph) this.adopt(entry, message, graph);
  }

  /** A subtask that is seen for the first time. */
  private adopt(entry: Entry, { parts }: Message, graph: string): void {
    const live = this.live(entry);
    const starting = live.filter(({ startedTs }) => entry.ts - startedTs <= SCHEDULING_MS);
    const candidates = starting.length > 0 ? starting : live;
    const job = only(candidates) ?? only(candidates.filter(({ subtasks }) => subtasks.hasTask(parts.task ?? '')));
    if (!job) return;
    this.owners.set(graph, job);
    this.tell(job, entry);
  }

  /** Before 1.15 this is the only word of it, and only its exception says which checkpoint it was. */
  private notFinalized(entry: Entry, message: Message): void {
    const [, id] =
      /Could not (?:finalize|complete) the pending checkpoint (\d{1,15})/.exec(message.stacktrace ?? '') ?? [];
    const job = only(this.live(entry).filter(({ checkpoints }) => checkpoints.isPending(Number(id))));
    if (job) this.tell(job, { ...entry, message: { ...message, parts: { id } } });
  }

  private tell(job: JobStory, entry: Entry): void {
    const { ts, doubt, source } = entry;
    if (ts >= job.last.ts - DISORDER_MS || doubt !== job.last.doubt || !job.last.message) return job.hear(entry);
    if (!this.refused.has(source)) this.listener.refuse(new PastLimit(OUT_OF_ORDER), entry);
    this.refused.add(source);
  }

  /** Where several logs are read together, a message is about a job of its own file, if that has any. */
  private live({ source }: Entry): JobStory[] {
    const live = [...this.jobs.values()].filter(({ ended }) => !ended);
    const own = live.filter(({ last }) => last.source === source);
    return own.length > 0 ? own : live;
  }

  private job(id: string | undefined, entry: Entry): JobStory {
    const known = this.jobs.get(id);
    const kind = entry.message?.kind;
    if (known && !(known.ended && (kind === 'job-starts' || kind === 'triggered'))) return known;
    const spent = known ?? (this.jobs.size >= MAX_JOBS ? this.oldest() : undefined);
    if (spent) this.close(spent, undefined);
    const job = new JobStory({ id, name: id && this.names.get(id) }, entry, this.listener);
    this.jobs.set(id, job);
    return job;
  }

  private oldest(): JobStory | undefined {
    for (const job of this.jobs.values()) if (job.ended) return job;
    return this.jobs.values().next().value;
  }

  private close(job: JobStory, logEndTs = 0): void {
    const { ref, first, last, ended, checkpoints } = job;
    const toTs = ended ? last.ts : Math.max(last.ts, logEndTs);
    job.end(toTs);
    this.jobs.delete(ref.id);
    const { doubt } = first.message ? first : { doubt: undefined };
    this.listener.covered({ job: ref, fromTs: first.ts, toTs, unfinished: checkpoints.unfinished, doubt });
  }
}

const graphOf = (attempt: string): string => attempt.slice(0, 32);

const only = <T>(items: T[]): T | undefined => (items.length === 1 ? items[0] : undefined);
