// Tells of the commonest mistake in setting up: checkpoints complete, and the plugin posts nothing.

/** The plugin tries again every 3 s at the latest. */
const GRACE_MS = 10_000;

const ADVICE =
  "Check that the jar is in a folder of its own under the JobManager's plugins/, that traces.reporter.bridge.factory.class is set in the cluster's configuration, that its endpoint and token are this bridge's, and that Flink is 1.19 or later; the JobManager logs \"Spans go to flink-otel-bridge\" when the plugin loads. Beside a standby JobManager this is expected";

export class PluginCheck {
  private readonly completed = new Map<string, number>();
  private unheardSince: number | undefined;
  private done = false;

  constructor(private readonly warn: (message: string) => void) {}

  heard(): void {
    this.done = true;
    this.completed.clear();
  }

  counted(jobId: string, completed: number): void {
    if (this.done) return;
    if (completed > (this.completed.get(jobId) ?? completed)) this.unheardSince ??= performance.now();
    this.completed.set(jobId, completed);
    if (performance.now() - (this.unheardSince ?? Infinity) < GRACE_MS || completed === 0) return;
    this.heard();
    this.warn(`Job ${jobId} completes checkpoints, but the plugin has posted no span. ${ADVICE}`);
  }
}
