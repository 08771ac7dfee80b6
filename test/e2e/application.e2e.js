// An application cluster with a secured REST API and a long cache, from its start to its stop with a savepoint.
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import t from 'tap';
import { startBridge } from '../support/bridge.js';
import { certificate } from '../support/certificate.js';
import { Collector } from '../support/collector.js';
import { freePort, listen, until } from '../support/system.js';
import { startFlink } from './rig/flink.js';
import { versionsToRun } from './rig/tools.js';

for (const version of versionsToRun(['1.20.5', '2.3.0'])) {
  await t.test(`Flink ${version}`, { timeout: 600_000 }, async (t) => {
    const [collector, identity, restPort] = [await Collector.create(t), await certificate(), await freePort()];
    const rest = ['--flink-rest-url', `https://127.0.0.1:${restPort}`];
    const trust = ['--flink-rest-ca', identity.certFile];
    const name = ['--flink-rest-servername', 'localhost'];
    const client = ['--flink-rest-cert', identity.certFile, '--flink-rest-key', identity.keyFile];
    const args = [...rest, ...trust, ...name, ...client, '--detail', 'unusual'];
    const bridge = await startBridge(t, { env: collector.env, args });

    let isOpen = () => true;
    const gate = createServer(async (request, reply) => {
      const body = await buffer(request);
      const answer = isOpen() ? await bridge.post(body) : { status: 503, body: {} };
      reply.writeHead(answer.status).end(JSON.stringify(answer.body));
    });
    t.teardown(() => gate.close().closeAllConnections());
    const flink = await startFlink(t, {
      version,
      restPort,
      identity,
      bridgeUrl: `http://127.0.0.1:${await listen(gate)}`,
      application: ['pair', 'orders', '2'],
      config: {
        'execution.checkpointing.interval': '2s',
        'rest.cache.checkpoint-statistics.timeout': '14s',
        'web.checkpoints.history': 100,
      },
    });
    const job = await flink.applicationJob();
    const checkpoints = () => collector.roots.filter((root) => root.name === 'Checkpoint');
    await until('checkpoints', () => checkpoints().length >= 8, 120_000);
    t.same(
      checkpoints()
        .map(({ attributes }) => attributes['flink.details.reason'])
        .filter(Boolean),
      [],
      'every checkpoint has its details, through a cache that is longer than the usual deadline',
    );
    const brief = checkpoints().findLast(({ attributes }) => attributes['flink.brief']);
    t.same(
      collector.spans
        .filter(({ traceId, parentId }) => traceId === brief.traceId && parentId)
        .map(({ name }) => name)
        .sort(),
      ['Sink', 'Source: Orders -> Parse'],
      'a usual one has its tasks and no subtasks',
    );

    for (const [lacking, hint] of [
      [[...trust, ...name], '--flink-rest-cert'],
      [[...trust, ...client], '--flink-rest-servername'],
      [[...name, ...client], '--flink-rest-ca'],
    ]) {
      const other = await startBridge(t, { env: collector.env, args: [...rest, ...lacking] });
      await until('its complaint', () => other.stderr.includes('Cannot watch'));
      t.match(other.logs().at(-1).message, hint, other.logs().at(-1).message);
      await other.stop();
    }

    // Only a flush that holds the JVM's exit back can get the last spans through.
    let exitingSince;
    isOpen = () => {
      if (flink.log('jobmanager.log').includes('Terminating cluster entrypoint process')) exitingSince ??= Date.now();
      return Date.now() - exitingSince > 1000;
    };
    const request = await job.rest('/stop', { targetDirectory: `file://${flink.dir}/savepoints` });
    await until('the savepoint', async () => (await job.rest(`/savepoints/${request['request-id']}`)).operation);
    t.equal(await flink.processes.jobmanager.exited, 0);
    const [, id] = /Triggering checkpoint (\d+) \(type=Savepoint/.exec(flink.log('jobmanager.log'));
    await bridge.stop('SIGTERM');
    const savepoint = checkpoints().find(({ attributes }) => attributes['flink.checkpoint.id'] === Number(id));
    t.equal(savepoint?.attributes['flink.checkpoint.status'], 'COMPLETED', 'the span of the savepoint arrives');
    t.same(
      [...new Set(collector.roots.map(({ resource }) => resource['service.name']))],
      ['orders'],
      'all under the job',
    );
  });
}
