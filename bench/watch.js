// What watching a healthy job costs a real JobManager and the bridge. The plugin is off, so nothing else is counted.
import { setTimeout as sleep } from 'node:timers/promises';
import { startFlink } from '../test/e2e/rig/flink.js';
import { buildPlugin } from '../test/e2e/rig/tools.js';
import { startBridge } from '../test/support/bridge.js';
import { freePort } from '../test/support/system.js';
import { countingBackEnd, cpuSeconds, medians, report, residentMiB, scoped, short } from './measure.js';

const WINDOW_SECONDS = 30;

buildPlugin();
await scoped(async (scope) => {
  const config = { 'traces.reporters': 'slf4j', 'web.checkpoints.history': 100 };
  const flink = await startFlink(scope, {
    version: '1.20.5',
    restPort: await freePort(),
    bridgeUrl: 'http://127.0.0.1:1',
    config,
  });
  await flink.submit({ config: { 'execution.checkpointing.interval': '10s' } });
  const bridge = await startBridge(scope, {
    env: (await countingBackEnd(scope)).env,
    args: ['--flink-rest-url', flink.url],
  });
  await sleep(90_000);
  const percent = async (run) => {
    const before = cpuSeconds(run);
    await sleep(WINDOW_SECONDS * 1000);
    return (100 * (cpuSeconds(run) - before)) / WINDOW_SECONDS;
  };
  const { watched, alone, own, mib } = await medians(async () => {
    const [watched, own] = await Promise.all([flink.processes.jobmanager, bridge].map(percent));
    const mib = residentMiB(bridge);
    bridge.child.kill('SIGSTOP');
    const alone = await percent(flink.processes.jobmanager);
    bridge.child.kill('SIGCONT');
    return { watched, alone, own, mib };
  });
  report("The JobManager's CPU, watched and alone", `${short(watched)}% and ${short(alone)}% of a core`);
  report('The bridge while it watches', `${short(own)}% of a core, ${short(mib)} MiB`);
});
