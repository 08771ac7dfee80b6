// A real job goes on checkpointing, and no span is lost, whichever neighbour is away.
import { connect, createServer } from 'node:net';
import t from 'tap';
import { checkCounters, startBridge } from '../support/bridge.js';
import { freePort, listen, until } from '../support/system.js';
import { startFlink } from './rig/flink.js';
import { startJaeger } from './rig/jaeger.js';
import { versionsToRun } from './rig/tools.js';

/** A TCP proxy that can be `open`, `closed`, or accept and `hang`. */
async function gateTo(t, targetPort) {
  const sockets = new Set();
  let mode = 'open';
  const server = createServer((socket) => {
    sockets.add(socket.on('error', () => {}));
    if (mode === 'closed') socket.destroy();
    if (mode === 'open') socket.pipe(connect(targetPort, '127.0.0.1').on('error', () => socket.destroy())).pipe(socket);
  });
  const set = (next) => {
    mode = next;
    for (const socket of sockets) socket.destroy();
  };
  t.teardown(() => (server.close(), set('closed')));
  return { url: `http://127.0.0.1:${await listen(server)}`, set };
}

for (const version of versionsToRun(['1.20.5'])) {
  await t.test(`Flink ${version}`, { timeout: 900_000 }, async (t) => {
    const jaeger = await startJaeger(t);
    const [port, restPort] = [await freePort(), await freePort()];
    const collector = await gateTo(t, new URL(jaeger.env().OTEL_EXPORTER_OTLP_ENDPOINT).port);
    const rest = await gateTo(t, restPort);
    const flink = await startFlink(t, { version, restPort, bridgeUrl: `http://127.0.0.1:${port}`, token: 'a-secret' });
    const job = await flink.submit({});
    const detailsOf = async (checkpoints) => {
      const traces = [];
      for (const checkpoint of checkpoints) traces.push(await jaeger.checkpoint(checkpoint));
      return traces.map(({ tags }) => tags['flink.details']);
    };

    const early = await job.next('COMPLETED', 4);
    t.match(flink.log('jobmanager.log'), 'does not take spans');
    t.notMatch(flink.log('tm-1.log'), 'does not take spans', 'a TaskManager with nothing to send stays quiet');
    const bridge = await startBridge(t, {
      port,
      env: { OTEL_EXPORTER_OTLP_ENDPOINT: collector.url, FLINK_BRIDGE_TOKEN: 'a-secret' },
      args: ['--flink-rest-url', rest.url],
    });
    t.equal((await detailsOf(early)).length, early.length, 'spans from before the bridge started arrive');

    bridge.child.kill('SIGSTOP');
    const unanswered = await job.next('COMPLETED', 20);
    bridge.child.kill('SIGCONT');
    t.equal((await detailsOf(unanswered)).length, unanswered.length, 'spans arrive after the bridge has hung');

    await jaeger.checkpoint((await job.next())[0]);
    collector.set('closed');
    const held = await job.next('COMPLETED', 60);
    t.ok((await bridge.metrics()).queue_oldest_age_seconds > 55);
    collector.set('open');
    t.same(new Set(await detailsOf(held)), new Set(['complete']), 'a minute without the collector costs no details');

    rest.set('hang');
    const bare = await job.next('COMPLETED', 10);
    t.same(
      new Set(await detailsOf(bare)),
      new Set(['missing']),
      'with REST hanging, spans arrive and say what they lack',
    );
    rest.set('open');
    await until('details again', async () => (await detailsOf(await job.next()))[0] === 'complete', 60_000);

    t.equal((await job.checkpoints()).counts.restored, 0, 'the job never restarted');
    await job.cancel();
    await bridge.drained();
    await checkCounters(t, bridge);
    const traces = await jaeger.search('Checkpoint');
    t.same(
      traces.map(({ tags }) => tags['flink.checkpoint.id']),
      traces.map((_, index) => index + 1),
      'no checkpoint is missing',
    );
    t.ok(
      traces.every(({ spans }) => spans.filter((span) => !span.parentId).length === 1),
      'and none came twice',
    );
  });
}
