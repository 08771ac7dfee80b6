// Both protocols, and the demo, against a real Jaeger.
import { join } from 'node:path';
import t from 'tap';
import { checkCounters, startBridge } from '../support/bridge.js';
import { PROTOCOLS } from '../support/collector.js';
import { checkpoints, wideCheckpoint } from '../support/made-up.js';
import { ROOT, start } from '../support/system.js';
import { startJaeger } from './rig/jaeger.js';

for (const protocol of PROTOCOLS) {
  t.test(protocol, { timeout: 120_000 }, async (t) => {
    const jaeger = await startJaeger(t);
    const bridge = await startBridge(t, { env: { ...jaeger.env(protocol), OTEL_EXPORTER_OTLP_COMPRESSION: 'gzip' } });
    // Together these are larger than the 4 MiB that Jaeger takes in one gRPC message.
    await bridge.post(checkpoints(600, 2, { padding: 'x'.repeat(10_000) }));
    await bridge.post(wideCheckpoint(50, 1000));
    await bridge.drained();
    const traces = await jaeger.search('Checkpoint');
    t.same([traces.length, traces.flatMap(({ warnings }) => warnings)], [601, []]);
    t.equal((await jaeger.search('Checkpoint', { 'flink.bottleneck.subtask.index': '7' })).length, 1);
    await checkCounters(t, bridge, { exported: 601 });
  });
}

t.test('the demo sends its traces, moved to the present', { timeout: 120_000 }, async (t) => {
  const jaeger = await startJaeger(t);
  const demo = start(process.execPath, [join(ROOT, 'examples/demo.js')], { env: { ...process.env, ...jaeger.env() } });
  t.equal(await demo.exited, 0);
  const [recovery] = await jaeger.search('JobInitialization');
  t.ok(Math.abs(Date.now() - recovery.startMs) < 300_000);
  t.same(recovery.links, [(await jaeger.search('Checkpoint')).at(-1).traceId]);
  for (const tags of [
    { 'flink.checkpoint.status': 'FAILED' },
    { 'flink.bottleneck.phase': 'async' },
    { 'flink.subtask.acknowledged': 'false' },
  ]) {
    const operation = 'flink.subtask.acknowledged' in tags ? 'Checkpoint_Subtask' : 'Checkpoint';
    t.equal((await jaeger.search(operation, tags)).length, 1, JSON.stringify(tags));
  }
});
