// Spans are handed over while the back end is away. Whoever holds them is killed and restarted, and the back end returns.
import { setTimeout as sleep } from 'node:timers/promises';
import { startBridge } from '../test/support/bridge.js';
import { map } from '../test/support/made-up.js';
import { until } from '../test/support/system.js';
import { BATCH, batchOf, countingBackEnd, flat, medians, postAll, report, short } from './measure.js';
import { startCollector, startReporter } from './peers.js';
import { asOtlpJson } from './sdk-alone.js';

const SPANS = 1000;
const OUTAGE_MS = 10_000;

/** Each hands the spans over, and gives the holder and a way to start it again. */
const HOLDERS = {
  async bridge(scope, { env }) {
    const bridge = await startBridge(scope, { env });
    const jvm = await startReporter(scope, 'bridge', bridge.url, 0, SPANS / BATCH, BATCH, 20);
    return [[jvm, bridge], () => startBridge(scope, { env, dir: bridge.dir })];
  },
  async collector(scope, backEnd) {
    const collector = await startCollector(scope, backEnd);
    await postAll(collector.url, 0, SPANS / BATCH, (index) =>
      asOtlpJson(batchOf(flat, index).map((span) => map(span))),
    );
    return [[collector], () => startCollector(scope, backEnd, collector.dir)];
  },
  async flink(scope, { env }) {
    // It has no storage, so there is nothing to restart on.
    return [
      [await startReporter(scope, 'flink', env.OTEL_EXPORTER_OTLP_ENDPOINT, 0, SPANS / BATCH, BATCH, 20)],
      () => {},
    ];
  },
};

const shares = await medians(async (scope) => {
  const share = async ([name, handOver]) => {
    const backEnd = await countingBackEnd(scope, { up: false });
    const [processes, restart] = await handOver(scope, backEnd);
    await sleep(OUTAGE_MS);
    for (const run of processes) await run.stop('SIGKILL');
    await backEnd.up();
    await restart();
    await until('the spans', () => backEnd.count >= SPANS, 10_000).catch(() => {});
    return [name, (100 * backEnd.count) / SPANS];
  };
  return Object.fromEntries(await Promise.all(Object.entries(HOLDERS).map(share)));
});
report(
  'Spans that arrive after an outage and a kill',
  `${short(shares.bridge)}%; the Collector ${short(shares.collector)}%; Flink's reporter ${short(shares.flink)}%`,
);
