// The alert rules and /metrics, checked by Prometheus's own tool.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import t from 'tap';
import { startBridge } from '../support/bridge.js';
import { ROOT } from '../support/system.js';
import { need } from './rig/tools.js';

need('promtool');
const bridge = await startBridge(t, { env: { OTEL_TRACES_EXPORTER: 'console' } });
const input = await (await fetch(`${bridge.url}/metrics`)).text();
for (const args of ['check metrics', 'check rules alerts.yaml', 'test rules alerts.test.yaml']) {
  const { status, stderr } = spawnSync('promtool', args.split(' '), { cwd: join(ROOT, 'examples/prometheus'), input });
  t.equal(status, 0, `${args} ${stderr}`);
}
await bridge.stop();
