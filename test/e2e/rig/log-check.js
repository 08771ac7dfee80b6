// What `import` makes of the JobManager's ordinary lines, against what Flink lists and what the watcher saw.
import { runCli } from '../../support/bridge.js';
import { Collector } from '../../support/collector.js';

/** The roots, in order of time. */
export async function importLog(t, flink) {
  const log = flink.log('jobmanager.log');
  const lines = log.slice(0, log.lastIndexOf('\n')).split('\n');
  const collector = await Collector.create(t);
  const ordinary = lines.filter((line) => !line.includes('Reported span: ')).join('\n');
  const { code, stderr } = await runCli(['import', '-'], collector.env, ordinary);
  t.equal(code, 0, stderr.trim().split('\n').at(-1));
  return collector.roots.sort((a, b) => a.startMs - b.startMs);
}

const ofJob = (roots, name, job) =>
  roots.filter((root) => root.name === name && root.resource['flink.job.id'] === job.id);

/** Of the checkpoints that `job.listed` has. */
export function checkListed(t, roots, job) {
  const listed = [...job.listed.values()].sort((a, b) => a.id - b.id);
  t.same(
    ofJob(roots, 'Checkpoint', job)
      .map(({ attributes, startMs }) => [
        attributes['flink.checkpoint.id'],
        startMs,
        attributes['flink.checkpoint.status'],
      ])
      .filter(([id]) => job.listed.has(id)),
    listed.map(({ id, trigger_timestamp, status }) => [id, trigger_timestamp, status]),
    `the log gives the ${listed.length} checkpoints that Flink lists for ${job.name}`,
  );
}

/** `watched` are the job's finished outages, from Jaeger. */
export function checkOutages(t, roots, job, watched) {
  const names = ['outage.reason', 'outage.outcome', 'failure.root_cause', 'failure.kind'];
  const essence = (attributes) => names.map((name) => attributes[`flink.${name}`]);
  const logged = ofJob(roots, 'JobOutage', job);
  t.same(
    logged.map(({ attributes }) => essence(attributes)),
    watched.map(({ tags }) => essence(tags)),
    `the log gives the watcher's outages of ${job.name}`,
  );
  for (const [index, { tags, lengthMs }] of watched.entries()) {
    const offMs = logged[index]?.attributes['flink.outage.downtime_ms'] - lengthMs;
    if (!tags['flink.estimated']) t.ok(Math.abs(offMs) <= 1000, `its length is ${offMs} ms off the watcher's`);
  }
}
