// Latency, memory, start-up and idleness, with and without a backlog, and how time grows with size.
import { cpSync, rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { startBridge } from '../test/support/bridge.js';
import { Collector } from '../test/support/collector.js';
import { wideCheckpoint } from '../test/support/made-up.js';
import { spansOf } from '../test/support/otlp.js';
import { tempDir } from '../test/support/system.js';
import {
  BATCH,
  batchOf,
  countingBackEnd,
  cpuSeconds,
  medians,
  peakMiB,
  post,
  postAll,
  quantile,
  report,
  residentMiB,
  scoped,
  seconds,
  short,
  wakeUps,
  withPhases,
} from './measure.js';

const args = ['--max-queue-mb', '8192', '--drain-seconds', '0'];

/** Calls `send` a hundred times a second. */
async function paced(durationSeconds, send) {
  const start = performance.now();
  const sent = [];
  for (let index = 0; index < durationSeconds * 100; index++) {
    await sleep(start + index * 10 - performance.now());
    sent.push(send(index));
  }
  await Promise.all(sent);
}

const { p99 } = await medians(async (scope) => {
  const backEnd = await Collector.create(scope);
  const [acknowledged, arrived] = [[], []];
  backEnd.onTaken = (bytes) => {
    for (const { parentId, attributes } of spansOf(bytes))
      if (!parentId) arrived[attributes['flink.checkpoint.id']] = performance.now();
  };
  const bridge = await startBridge(scope, { env: backEnd.env });
  await paced(10, async (index) => {
    await post(`${bridge.url}/v1/spans`, JSON.stringify(withPhases(index)));
    acknowledged[index] = performance.now();
  });
  await bridge.drained();
  return {
    p99: quantile(
      arrived.map((ms, index) => ms - acknowledged[index]),
      0.99,
    ),
  };
});
report('From 202 to the collector at 100 spans/s, p99', `${short(p99)} ms`);

/** A directory with that many spans queued. */
const backlogOf = (spans) =>
  scoped(async (scope) => {
    const bridge = await startBridge(scope, { env: (await countingBackEnd(scope, { up: false })).env, args });
    await postAll(`${bridge.url}/v1/spans`, 100_000, 100_000 + spans / BATCH, (index) =>
      JSON.stringify(batchOf(withPhases, index)),
    );
    await bridge.stop('SIGTERM');
    return bridge.dir;
  });

/** With a backlog, the back end is away until the drain. */
const life = (backlog) =>
  medians(async (scope) => {
    const dir = tempDir();
    scope.teardown(() => rmSync(dir, { recursive: true }));
    if (backlog) cpSync(backlog, dir, { recursive: true });
    const backEnd = await countingBackEnd(scope, { up: !backlog });
    let bridge;
    const ready = await seconds(async () => (bridge = await startBridge(scope, { env: backEnd.env, dir, args })));
    await sleep(15_000);
    const [cpuBefore, wakeUpsBefore] = [cpuSeconds(bridge), wakeUps(bridge)];
    await sleep(5000);
    const idle = {
      idleMiB: residentMiB(bridge),
      idleCpu: (cpuSeconds(bridge) - cpuBefore) * 20,
      wakes: (wakeUps(bridge) - wakeUpsBefore) / 5,
    };
    await paced(15, (index) => post(`${bridge.url}/v1/spans`, JSON.stringify(batchOf(withPhases, index, 10))));
    return { ready, ...idle, loadMiB: peakMiB(bridge) };
  });

const drain = (backlog) =>
  medians(async (scope) => {
    const dir = tempDir();
    scope.teardown(() => rmSync(dir, { recursive: true }));
    cpSync(backlog, dir, { recursive: true });
    const bridge = await startBridge(scope, { env: (await countingBackEnd(scope)).env, dir, args });
    return { time: await seconds(() => bridge.drained(900_000)), mib: peakMiB(bridge) };
  });

const [small, large] = [await backlogOf(100_000), await backlogOf(1_000_000)];
for (const [name, backlog] of [['an empty queue'], ['a backlog of 1,000,000', large]]) {
  const { ready, idleMiB, idleCpu, wakes, loadMiB } = await life(backlog);
  report(`Memory with ${name}: idle; peak at 1,000 spans/s`, `${short(idleMiB)} MiB; ${short(loadMiB)} MiB`);
  report(
    `Start to ready with ${name}; idle CPU`,
    `${short(ready)} s; ${short(idleCpu)}% of a core, ${short(wakes)} wake-ups a second`,
  );
}
const [shortDrain, longDrain] = [await drain(small), await drain(large)];
report(
  'Draining ten times the backlog',
  `${short(longDrain.time / shortDrain.time)} times (${short(longDrain.time)} s for 1,000,000, peak ${short(longDrain.mib)} MiB)`,
);

const wide = (subtasks) => {
  const body = JSON.stringify(wideCheckpoint(50, subtasks / 50));
  return medians(async (scope) => {
    const backEnd = await countingBackEnd(scope);
    const bridge = await startBridge(scope, { env: backEnd.env });
    const time = await seconds(() => post(`${bridge.url}/v1/spans`, body).then(() => bridge.drained()));
    return { time, mib: peakMiB(bridge), bodyMiB: body.length / 2 ** 20 };
  });
};
const [some, many, most] = [await wide(5000), await wide(50_000), await wide(135_000)];
report('Ten times the subtasks', `${short(many.time / some.time)} times (${short(many.time)} s for 50,000)`);
report(
  'Peak memory for one checkpoint of 50,000 subtasks; for the largest body',
  [many, most].map(({ mib, bodyMiB }) => `${short(mib)} MiB (body ${short(bodyMiB)} MiB)`).join('; '),
);

const largest = JSON.stringify(wideCheckpoint(50, 2600));
const burst = await medians(async (scope) => {
  const bridge = await startBridge(scope, { env: (await countingBackEnd(scope)).env });
  const body = Buffer.from(largest);
  await Promise.allSettled(Array.from({ length: 24 }, () => bridge.post(body)));
  await bridge.drained(120_000);
  return { mib: peakMiB(bridge) };
});
report(`Peak memory for 24 bodies of ${short(largest.length / 2 ** 20)} MiB at once`, `${short(burst.mib)} MiB`);
