// The throughput of a job that uses both cores, while all of its subtasks are sampled as the bridge would, and while not.
import { setTimeout as sleep } from 'node:timers/promises';
import { FlinkRest } from '#src/rest/client.js';
import { Lookup } from '#src/rest/lookup.js';
import { noSampling, sample } from '#src/watch/sampler.js';
import { startFlink } from '../test/e2e/rig/flink.js';
import { buildPlugin } from '../test/e2e/rig/tools.js';
import { freePort } from '../test/support/system.js';
import { quantile, report, RUNS, scoped, seconds, short } from './measure.js';

buildPlugin();
await scoped(async (scope) => {
  const config = {
    'traces.reporters': 'slf4j',
    'rest.flamegraph.enabled': true,
    'rest.flamegraph.refresh-interval': '1s',
  };
  const flink = await startFlink(scope, {
    version: '1.20.5',
    restPort: await freePort(),
    bridgeUrl: 'http://127.0.0.1:1',
    config,
  });
  const job = await flink.submit({ shape: 'busy', config: { 'execution.checkpointing.interval': '1h' } });
  await sleep(30_000);
  const rest = new FlinkRest(new URL(flink.url));
  rest.flink.sampling.refreshMs = 1000;
  const suspects = (await job.rest()).vertices.flatMap(({ id }) =>
    [0, 1].map((index) => ({ taskId: id, index, sinceTs: 0 })),
  );
  const records = () =>
    [0, 1].reduce((sum, index) => sum + Number(flink.log(`count-${index}`).trim().split('\n').at(-1)), 0);
  const rate = async (work) => {
    const before = records();
    const time = await seconds(work);
    return (records() - before) / time;
  };
  const sampleAll = async () => {
    const sampling = noSampling();
    await sample(new Lookup(rest, job.id, new AbortController().signal), suspects, sampling, () => false);
    if (sampling.samples.length !== suspects.length) throw new Error('Not every subtask was sampled');
  };
  await sampleAll();
  const ratios = [];
  while (ratios.length < 3 * RUNS) {
    const alone = await rate(() => sleep(6000));
    ratios.push((await rate(sampleAll)) / alone);
  }
  const [least, middle, most] = [0, 0.5, 1].map((share) => short(quantile(ratios, share)));
  report(
    "A busy job's throughput while it is sampled",
    `${middle} times (${least} to ${most} over ${ratios.length} pairs)`,
  );
});
