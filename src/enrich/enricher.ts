// Asks REST and the log about each span that awaits details, soon after it arrives and whether or not the collector is up.
// Invariant: every such span is made ready by its deadline, with or without details.
import { setMaxListeners } from 'node:events';
import {
  decode,
  type Details,
  type Disturbance,
  type Evidence,
  type QueuedRecord,
  type StoredReport,
} from '../flink/details.js';
import { jobAnswer } from '../rest/answers.js';
import { type FlinkRest, isRestId } from '../rest/client.js';
import { is, jobIdOf, type Span } from '../flink/span.js';
import { type Log, messageOf, Trouble } from '../log.js';
import { checkpointDetails } from './checkpoint.js';
import { JobRuns } from '../rest/job.js';
import { Lookup } from '../rest/lookup.js';
import { History } from './history.js';
import { type JobManagerLog, withLogged } from './log.js';
import { recoveryDetails } from './recovery.js';

export const DETAILS_DEADLINE_MS = 12_000;
const MAX_LOOKUPS = 64;
const READ_BYTES = 2 ** 20;
const DISK_RETRY_MS = 2000;
const MAX_JOBS = 1000;

/** The queue, as the enricher sees it. */
export interface Awaiting {
  awaitingDetails(afterId: number, limit: number, maxBytes: number): QueuedRecord[];
  addDetails(id: number, span: Span | undefined, details: Details | undefined): void;
}

/** The watcher, as the enricher sees it. */
export interface Witness {
  hear(report: StoredReport, enriched: Promise<unknown>): void;
  outageAt(jobId: string, ts: number, deadline: AbortSignal): Promise<Details['outageStart']>;
  evidenceOf(jobId: string, triggerTs: number): Evidence | undefined;
  startSampling(jobId: string, sinceTs: number): Details['sampling'];
}

const hasFailed = (span: Span): boolean => is(span, 'Checkpoint') && span.attributes.checkpointStatus === 'FAILED';

export class Enricher {
  readonly counts = { complete: 0, partial: 0, missing: 0 };
  private readonly runs = new JobRuns();
  private readonly lookups = new Map<AbortController, Promise<void>>();
  private readonly lastRecoveryTs = new Map<string, number>();
  private readonly histories = new Map<string, History>();
  private readonly trouble: Trouble;
  private readonly startedTs = Date.now();
  private lastId = 0;
  private expired = false;
  private stopped = false;

  constructor(
    private readonly queue: Awaiting,
    private readonly rest: FlinkRest | undefined,
    private readonly flinkLog: JobManagerLog | undefined,
    private readonly witness: Witness | undefined,
    private readonly disturbanceOf: (report: StoredReport) => Disturbance | undefined,
    private readonly log: Log,
  ) {
    this.trouble = new Trouble(log);
  }

  /** Other spans need only their job's name, to appear under the same service as its checkpoints. */
  wants(span: Span): boolean {
    if (!isRestId(jobIdOf(span))) return false;
    if (!this.rest) return this.flinkLog !== undefined && hasFailed(span);
    if (is(span, 'Checkpoint')) return Number.isSafeInteger(span.attributes.checkpointId);
    return is(span, 'JobInitialization') || !('<job_name>' in span.attributes);
  }

  wake(): void {
    this.onDisk(() => {
      while (this.lookups.size < MAX_LOOKUPS) {
        const records = this.queue.awaitingDetails(this.lastId, MAX_LOOKUPS - this.lookups.size, READ_BYTES);
        if (records.length === 0) return;
        for (const record of records) this.start(record);
      }
    });
  }

  /** For shutdown: after this long, spans go out with what they have. */
  finishWithin(ms: number): void {
    setTimeout(() => {
      this.expired = true;
      for (const deadline of this.lookups.keys()) deadline.abort(new Error('the bridge was shutting down'));
    }, ms).unref();
  }

  stop(): void {
    this.stopped = true;
    this.rest?.close();
  }

  private start(record: QueuedRecord): void {
    this.lastId = record.id;
    const deadline = new AbortController();
    setMaxListeners(0, deadline.signal);
    const abort = (): void =>
      deadline.abort(new Error(`Flink's REST API gave no answer within ${DETAILS_DEADLINE_MS / 1000} s`));
    const leftMs = Math.min(Math.max(record.receivedTs, this.startedTs) - Date.now(), 0) + DETAILS_DEADLINE_MS;
    const timer = setTimeout(abort, Math.max(0, leftMs)).unref();
    if (this.expired) deadline.abort(new Error('the bridge was shutting down'));
    if (leftMs <= 0) abort();
    const earlier = [...this.lookups.values()];

    let report: StoredReport | undefined;
    const enrich = async (): Promise<Details | undefined> => {
      const { span } = (report = decode(record));
      // A restart can soon push the failure out of the log's tail, so this does not wait for REST.
      const logged = hasFailed(span) ? this.flinkLog?.failureOf(span, deadline.signal) : undefined;
      const details =
        this.rest && (await this.lookUp(report, new Lookup(this.rest, jobIdOf(span) ?? '', deadline.signal)));
      // The checkpoint that a recovery links to may be about to get its path.
      if (is(span, 'JobInitialization')) await Promise.all(earlier);
      return logged ? withLogged(details, await logged) : details;
    };
    const done = enrich()
      .catch((error: unknown): Details => ({ state: 'missing', reason: messageOf(error) }))
      .then((details) => {
        clearTimeout(timer);
        this.note(details);
        if (report) report.details = details;
        this.onDisk(() => {
          this.queue.addDetails(record.id, report?.span, details);
          this.lookups.delete(deadline);
          setImmediate(() => this.wake());
        });
      });
    this.lookups.set(deadline, done);
    if (report) this.witness?.hear(report, done);
  }

  private lookUpCheckpoint(report: StoredReport, lookup: Lookup): Promise<Details> {
    const { jobId } = lookup;
    if (this.histories.size >= MAX_JOBS) this.histories.clear();
    const history = this.histories.get(jobId) ?? new History();
    this.histories.set(jobId, history);
    const { calm, before } = history.next(report.span);
    const evidence = (): Evidence | undefined => this.witness?.evidenceOf(jobId, report.span.startTsMillis);
    const found = checkpointDetails(report.span, lookup, { runs: this.runs, calm, evidence }).then(async (details) => {
      if (before && details.checkpoint) details.checkpoint.before = await before;
      return details;
    });
    if (before)
      history.add(
        report.span,
        found.then((details) => this.disturbanceOf({ ...report, details })).catch(() => undefined),
      );
    return found;
  }

  private async lookUp(report: StoredReport, lookup: Lookup): Promise<Details> {
    const { span } = report;
    const { jobId } = lookup;
    if (is(span, 'Checkpoint')) return this.lookUpCheckpoint(report, lookup);
    if (!is(span, 'JobInitialization')) {
      const job = await lookup.get('', jobAnswer, Infinity).catch(() => undefined);
      return { jobName: job?.name };
    }
    const previousTs = this.lastRecoveryTs.get(jobId) ?? 0;
    if (this.lastRecoveryTs.size >= MAX_JOBS) this.lastRecoveryTs.clear();
    this.lastRecoveryTs.set(jobId, span.startTsMillis);
    // Checkpoints from before the recovery may still need to know where their subtasks ran.
    void Promise.all([...this.lookups.values()]).then(() => this.runs.distrust(jobId));
    const details = await recoveryDetails(span, lookup, previousTs);
    const outageStart = await this.witness?.outageAt(jobId, span.startTsMillis, lookup.signal);
    return { ...details, outageStart, sampling: this.witness?.startSampling(jobId, span.startTsMillis) };
  }

  private note(details: Details | undefined): void {
    if (!details?.state) return;
    this.counts[details.state]++;
    if (details.state === 'complete') this.trouble.end('Spans get their details again');
    else this.trouble.start(`Spans go out without some of their details: ${details.reason ?? ''}`);
  }

  private onDisk(work: () => void): void {
    if (this.stopped) return;
    try {
      work();
    } catch (error) {
      this.log.debug(`Details wait, because the queue cannot be changed: ${messageOf(error)}`);
      setTimeout(() => this.onDisk(work), DISK_RETRY_MS).unref();
    }
  }
}
