// OpenTelemetry spans exported per CPU-second, after a warm-up.
import { startBridge } from '../test/support/bridge.js';
import { map, nodesOf } from '../test/support/made-up.js';
import { until } from '../test/support/system.js';
import { batchOf, countingBackEnd, cpuSeconds, flat, medians, postAll, report, short, withPhases } from './measure.js';
import { startCollector } from './peers.js';
import { asOtlpJson, sdkAlone } from './sdk-alone.js';

const WARM_UP = 150;
const BATCHES = 500;

for (const [name, make] of Object.entries({ 'checkpoints with phases': withPhases, 'flat spans': flat })) {
  const traces = batchOf(make, 0).map((span) => map(span));
  const perBatch = traces.flatMap(({ root }) => nodesOf(root)).length;
  const otlpJson = asOtlpJson(traces);
  const rates = await medians(async (scope) => {
    const backEnd = await countingBackEnd(scope);
    const rate = async (run, url, bodyOf) => {
      const send = async (from, to) => {
        backEnd.count = 0;
        await postAll(url, from, to, bodyOf);
        await until('all spans', () => backEnd.count === (to - from) * perBatch, 300_000);
        return cpuSeconds(run);
      };
      const before = await send(0, WARM_UP);
      const after = await send(WARM_UP, WARM_UP + BATCHES);
      await run.stop();
      return (BATCHES * perBatch) / (after - before);
    };
    const bridge = await startBridge(scope, { env: backEnd.env });
    const ours = await rate(bridge, `${bridge.url}/v1/spans`, (index) => JSON.stringify(batchOf(make, index)));
    const peer = await startCollector(scope, backEnd);
    const collector = await rate(peer, peer.url, () => otlpJson);
    sdkAlone(traces, WARM_UP);
    return { ours, collector, sdk: (BATCHES * perBatch) / sdkAlone(traces, BATCHES) };
  });
  for (const [peer, label] of [
    ['sdk', 'the SDK and its serializer'],
    ['collector', 'the Collector'],
  ]) {
    report(
      `Spans per CPU-second against ${label}: ${name}`,
      `${short(rates.ours / rates[peer])} times (${short(rates.ours)}, ${short(rates[peer])})`,
    );
  }
}
