// What a healthy job of 61 tasks with 4 subtasks each costs, at both detail levels and without the bridge.
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { startFlink } from '../test/e2e/rig/flink.js';
import { buildPlugin } from '../test/e2e/rig/tools.js';
import { startBridge } from '../test/support/bridge.js';
import { Collector } from '../test/support/collector.js';
import { freePort, listen } from '../test/support/system.js';
import { cpuSeconds, medians, report, scoped, short } from './measure.js';

const WINDOW_SECONDS = 40;
const WATCHING = /\/(overview|checkpoints)$/;

buildPlugin();
await scoped(async (outer) => {
  const port = await freePort();
  const config = { 'traces.reporters': 'bridge', 'web.checkpoints.history': 100 };
  const flink = await startFlink(outer, {
    version: '1.20.5',
    restPort: await freePort(),
    bridgeUrl: `http://127.0.0.1:${port}`,
    config,
  });
  const job = await flink.submit({ shape: 'wide', config: { 'execution.checkpointing.interval': '10s' } });
  await job.next('COMPLETED', 2);
  const paths = [];
  const counter = createServer(async ({ url }, reply) => {
    paths.push(url);
    const response = await fetch(flink.url + url);
    reply.writeHead(response.status).end(await response.text());
  });
  const restUrl = `http://127.0.0.1:${await listen(counter)}`;
  outer.teardown(() => counter.close().closeAllConnections());

  const measure = (detail) =>
    scoped(async (scope) => {
      const collector = await Collector.create(scope);
      if (detail) {
        await startBridge(scope, { port, env: collector.env, args: ['--flink-rest-url', restUrl, '--detail', detail] });
      } else {
        const sink = createServer((request, reply) =>
          request.resume().on('end', () => reply.writeHead(202).end('{"rejected":[]}')),
        );
        await listen(sink, port);
        scope.teardown(() => sink.close().closeAllConnections());
      }
      await sleep(20_000);
      for (const list of [paths, collector.spans, collector.requests]) list.length = 0;
      const before = cpuSeconds(flink.processes.jobmanager);
      await sleep(WINDOW_SECONDS * 1000);
      const each = (count) => count / collector.roots.length;
      return {
        cpu: (100 * (cpuSeconds(flink.processes.jobmanager) - before)) / WINDOW_SECONDS,
        spans: each(collector.spans.length),
        kilobytes: each(collector.requests.reduce((sum, { size }) => sum + size, 0)) / 1000,
        requests: each(paths.filter((path) => !WATCHING.test(path)).length),
        watching: paths.filter((path) => WATCHING.test(path)).length / WINDOW_SECONDS,
      };
    });
  // The JobManager's code for REST is compiled first.
  await measure('all');
  const levels = ['all', 'unusual', ''];
  const figures = await medians(async () => {
    const all = {};
    for (const level of levels)
      for (const [name, value] of Object.entries(await measure(level))) all[level + name] = value;
    return all;
  });
  for (const level of levels.filter(Boolean)) {
    const of = (name) => short(figures[level + name]);
    report(
      `A wide job's checkpoint, \`--detail ${level}\``,
      `${of('spans')} spans, ${of('kilobytes')} KB, ${of('requests')} requests and ${of('watching')} a second for watching; JobManager ${of('cpu')}% of a core`,
    );
  }
  report('The same job without the bridge', `JobManager ${short(figures.cpu)}% of a core`);
});
