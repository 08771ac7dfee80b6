// Flinks from before there were spans: `import` of the JobManager's log, against what REST says.
import t from 'tap';
import { freePort, until } from '../support/system.js';
import { startFlink } from './rig/flink.js';
import { checkListed, importLog } from './rig/log-check.js';
import { recordOldLog } from './rig/recorder.js';
import { OLD_VERSIONS, versionsToRun } from './rig/tools.js';

const config = {
  'state.backend': 'hashmap',
  'state.storage.fs.memory-threshold': 0,
  'restart-strategy': 'fixed-delay',
  'execution.checkpointing.interval': '1s',
  'execution.checkpointing.timeout': '4s',
  'web.checkpoints.history': 1000,
  'web.refresh-interval': 200,
  'heartbeat.interval': 1000,
  'heartbeat.timeout': 10_000,
  'cluster.evenly-spread-out-slots': true,
};

for (const version of versionsToRun(OLD_VERSIONS)) {
  await t.test(`Flink ${version}`, { timeout: 600_000 }, async (t) => {
    const flink = await startFlink(t, { version, restPort: await freePort(), config });
    const job = await flink.submitOld();
    await job.next('COMPLETED', 2);
    const failWith = async (fault) => {
      flink.plant(fault);
      await job.next('FAILED');
      flink.plant();
      await job.next('COMPLETED', 2);
    };
    await failWith('hang Aggregate 1');
    await failWith('deny storage tm-2');
    await failWith('deny metadata');

    flink.plant('hang Aggregate 0');
    await until('a pending checkpoint', async () =>
      (await job.checkpoints()).history.some(
        ({ status, trigger_timestamp }) => status === 'IN_PROGRESS' && Date.now() - trigger_timestamp > 1000,
      ),
    );
    flink.add('fail Aggregate 0');
    await until('the failure', () => flink.log('jobmanager.log').includes('to RESTARTING'));
    flink.plant();
    await job.next('COMPLETED', 2);

    await flink.processes['tm-2'].stop();
    await until('the loss', () => flink.log('jobmanager.log').split('to RESTARTING').length > 2, 60_000);
    await job.next('COMPLETED', 2);
    await job.savepoint();
    await job.cancel();
    await until('the last word on each', async () => (await job.checkpoints()).counts.in_progress === 0);

    const roots = await importLog(t, flink);
    checkListed(t, roots, job);
    const { entries } = (await job.rest('/exceptions')).exceptionHistory;
    const outages = roots.filter(({ name }) => name === 'JobOutage');
    t.same(
      outages.map(({ attributes }) => [attributes['flink.failure.kind'], attributes['flink.outage.outcome']]),
      [
        ['connection', 'recovered'],
        ['taskmanager_lost', 'recovered'],
      ],
    );
    t.ok(outages.every(({ startMs }) => entries.some(({ timestamp }) => Math.abs(timestamp - startMs) < 1000)));
    if (process.env.RECORD_FIXTURES && t.passing()) recordOldLog(job);
  });
}
