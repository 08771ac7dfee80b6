// Time in notifyOfAddedSpan, with both reporters' receivers up.
import { startBridge } from '../test/support/bridge.js';
import { countingBackEnd, medians, report, short } from './measure.js';
import { startReporter } from './peers.js';

/** Children, bursts, calls in a burst, pause, warm-up. A lone call, as in a real job, finds cold code and caches. */
const CASES = {
  'a flat span, warm': [0, 100, 100, 30, 200],
  '1,000 children, warm': [1000, 16, 10, 500, 200],
  'a flat span, cold': [0, 200, 1, 25],
  '1,000 children, cold': [1000, 60, 1, 100],
};

for (const [name, args] of Object.entries(CASES)) {
  const { ours, flinks } = await medians(async (scope) => {
    const backEnd = await countingBackEnd(scope);
    const bridge = await startBridge(scope, { env: backEnd.env });
    const microseconds = async (kind, endpoint) => {
      const run = await startReporter(scope, kind, endpoint, ...args);
      await run.stop();
      return run.nanos / 1000;
    };
    const ours = await microseconds('bridge', bridge.url);
    if ((await bridge.metrics()).plugin_dropped_spans_total > 0) throw new Error('The plugin dropped spans');
    await bridge.stop();
    return { ours, flinks: await microseconds('flink', backEnd.env.OTEL_EXPORTER_OTLP_ENDPOINT) };
  });
  report(
    `\`notifyOfAddedSpan\` against Flink's reporter: ${name}`,
    `${short(ours / flinks)} times (${short(ours)} µs, ${short(flinks)} µs)`,
  );
}
