// A real Flink cluster: one JobManager and two TaskManagers, each a JVM, with the plugin under plugins/.
import { cpSync, existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, ROOT, start, tempDir, until } from '../../support/system.js';
import { buildJar, flinkHome, PLUGIN_JAR } from './tools.js';

const OPENS = ['java.lang', 'java.net', 'java.io', 'java.nio', 'sun.nio.ch', 'java.util', 'java.util.concurrent'].map(
  (name) => `--add-opens=java.base/${name}=ALL-UNNAMED`,
);

/** Flink's default text layout, and beside it log4j's JSON layout on the same events. */
const log4j = (file, json) => `
rootLogger.level = INFO
rootLogger.appenderRef.text.ref = Text
appender.text.name = Text
appender.text.type = File
appender.text.fileName = ${file}.log
appender.text.layout.type = PatternLayout
appender.text.layout.pattern = %d{yyyy-MM-dd HH:mm:ss,SSS} %-5p %-60c %x - %m%n
rootLogger.appenderRef.json.ref = Json
appender.json.name = Json
appender.json.type = File
appender.json.fileName = ${file}.jsonl
appender.json.layout.type = ${json ? 'JsonTemplateLayout' : 'PatternLayout'}
appender.json.layout.${
  json
    ? 'eventTemplateUri = classpath:LogstashJsonEventLayoutV1.json\nappender.json.layout.maxStringLength = 1000000'
    : 'pattern = {"@timestamp":"%d{yyyy-MM-dd\'T\'HH:mm:ss.SSSXXX}","level":"%p","message":"%enc{%m}{JSON}"%xEx{0}}%n'
}
`;

function clusterConfig(version, dir, restPort, rpcPort, bridgeUrl) {
  return {
    'jobmanager.rpc.address': '127.0.0.1',
    'jobmanager.rpc.port': rpcPort,
    'jobmanager.bind-host': '127.0.0.1',
    'rest.address': '127.0.0.1',
    'rest.bind-address': '127.0.0.1',
    'rest.port': restPort,
    'io.tmp.dirs': dir,
    'web.tmpdir': dir,
    'taskmanager.host': '127.0.0.1',
    'taskmanager.bind-host': '127.0.0.1',
    'taskmanager.numberOfTaskSlots': 2,
    'taskmanager.cpu.cores': 1,
    'taskmanager.memory.segment-size': '4kb',
    ...Object.fromEntries(
      Object.entries({
        'framework.heap.size': 128,
        'framework.off-heap.size': 128,
        'task.heap.size': 256,
        'task.off-heap.size': 0,
        'network.min': 32,
        'network.max': 32,
        'managed.size': 256,
        'jvm-metaspace.size': 256,
        'jvm-overhead.min': 192,
        'jvm-overhead.max': 192,
      }).map(([key, mb]) => [`taskmanager.memory.${key}`, `${mb}mb`]),
    ),
    'state.backend.type': 'rocksdb',
    [version.startsWith('1.19') ? 'state.backend.incremental' : 'execution.checkpointing.incremental']: true,
    [version.startsWith('1.19') ? 'state.checkpoints.dir' : 'execution.checkpointing.dir']: `slow://${dir}/checkpoints`,
    'execution.checkpointing.tolerable-failed-checkpoints': 1000,
    'restart-strategy.type': 'fixed-delay',
    'restart-strategy.fixed-delay.attempts': 1000,
    'restart-strategy.fixed-delay.delay': '1s',
    'traces.report-events-as-spans': true,
    'traces.reporter.bridge.factory.class': 'io.flinkotel.reporter.BridgeTraceReporterFactory',
    'traces.reporter.bridge.endpoint': bridgeUrl,
    'traces.reporter.slf4j.factory.class': 'org.apache.flink.traces.slf4j.Slf4jTraceReporterFactory',
  };
}

export async function startFlink(t, { version, restPort, bridgeUrl, config = {}, token = '' }) {
  const home = flinkHome(version);
  const dir = tempDir();
  const jar = buildJar(join(ROOT, 'test/e2e/job'), join(home, 'lib/*'), join(dir, 'job.jar'));
  cpSync(join(home, 'plugins/metrics-slf4j'), join(dir, 'plugins/metrics-slf4j'), { recursive: true });
  cpSync(PLUGIN_JAR, join(dir, 'plugins/flink-otel-bridge/reporter.jar'));
  const shared = { ...clusterConfig(version, dir, restPort, await freePort(), bridgeUrl), ...config };

  const launch = (name, main, own) => {
    const conf = join(dir, `${name}-conf`);
    mkdirSync(conf);
    const lines = Object.entries({ ...shared, ...own }).map(([key, value]) => `${key}: ${value}\n`);
    writeFileSync(join(conf, 'config.yaml'), lines.join(''));
    writeFileSync(join(conf, 'log4j.properties'), log4j(join(dir, name), version.startsWith('2.')));
    const jvm = ['-Xmx512m', '-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-Duser.timezone=Asia/Kolkata', ...OPENS];
    const paths = [`-Dlog4j.configurationFile=${conf}/log4j.properties`, '-cp', `${home}/lib/*:${jar}`];
    const env = {
      ...process.env,
      FLINK_BRIDGE_TOKEN: token,
      FLINK_CONF_DIR: conf,
      FLINK_PLUGINS_DIR: `${dir}/plugins`,
      PLANT_FILE: `${dir}/plant`,
    };
    return start('java', [...jvm, ...paths, `org.apache.flink.runtime.${main}`, '--configDir', conf], {
      env,
      cwd: dir,
    });
  };
  const processes = [
    launch('jobmanager', 'entrypoint.StandaloneSessionClusterEntrypoint'),
    ...['tm-1', 'tm-2'].map((id) => launch(id, 'taskexecutor.TaskManagerRunner', { 'taskmanager.resource-id': id })),
  ];
  t.teardown(() => Promise.all(processes.map((run) => run.stop())));

  const flink = new Flink(dir, `http://127.0.0.1:${restPort}`);
  await until(
    'two TaskManagers',
    async () => {
      const ended = processes.find((run) => run.child.exitCode !== null);
      if (ended) throw new Error(`Flink ended: ${ended.stderr}\n${flink.log('jobmanager.log').slice(-4000)}`);
      return (await flink.rest('/overview').catch(() => ({}))).taskmanagers === 2;
    },
    180_000,
  );
  const form = new FormData();
  form.append('jarfile', new Blob([readFileSync(jar)]), 'job.jar');
  const uploaded = await (await fetch(`${flink.url}/jars/upload`, { method: 'POST', body: form })).json();
  flink.jarId = uploaded.filename.split('/').at(-1);
  return flink;
}

class Flink {
  constructor(dir, url) {
    Object.assign(this, { dir, url });
  }

  async rest(path, body, method = body ? 'POST' : 'GET') {
    const response = await fetch(this.url + path, { method, body: body && JSON.stringify(body) });
    if (!response.ok) throw new Error(`${path}: ${response.status} ${await response.text()}`);
    return response.json();
  }

  log(name) {
    return readFileSync(join(this.dir, name), 'utf8');
  }

  /** See job/probe/Plant.java. */
  plant(fault = '') {
    writeFileSync(join(this.dir, 'plant.new'), fault);
    renameSync(join(this.dir, 'plant.new'), join(this.dir, 'plant'));
  }

  /** Waits until a fault that strikes once has struck. */
  struck() {
    return until('the planted fault', () => !existsSync(join(this.dir, 'plant')));
  }

  async submit({ shape = 'chain', name = 'orders', savepointPath, config = {} }) {
    const { jobid } = await this.rest(`/jars/${this.jarId}/run`, {
      entryClass: 'probe.ProbeJob',
      programArgsList: [shape, name],
      savepointPath,
      flinkConfiguration: {
        'execution.checkpointing.interval': '1s',
        'execution.checkpointing.timeout': '12s',
        ...config,
      },
    });
    return new Job(this, jobid);
  }
}

class Job {
  /** Every finished checkpoint, by id, as Flink first listed it: late reports add to the sizes of a failed one. */
  listed = new Map();

  constructor(flink, id) {
    Object.assign(this, { flink, id });
  }

  rest(path = '', body, method) {
    return this.flink.rest(`/jobs/${this.id}${path}`, body, method);
  }

  async checkpoints() {
    const stats = await this.rest('/checkpoints').catch(() => ({ history: [], counts: {} }));
    for (const entry of stats.history) {
      if (entry.status !== 'IN_PROGRESS' && !this.listed.has(entry.id)) this.listed.set(entry.id, entry);
    }
    return stats;
  }

  /** Waits for `count` checkpoints of that status that were triggered after this call. */
  next(status = 'COMPLETED', count = 1) {
    const since = Date.now();
    const found = () => [...this.listed.values()].filter((c) => c.status === status && c.trigger_timestamp > since);
    return until(
      `${count} ${status} checkpoints`,
      async () => (await this.checkpoints()) && found().length >= count && found().sort((a, b) => a.id - b.id),
      180_000,
    );
  }

  /** Waits for a completed checkpoint, triggered after this call, that took more than 1.5 s. */
  nextSlow() {
    const since = Date.now();
    const isSlow = (c) => c.status === 'COMPLETED' && c.trigger_timestamp > since && c.end_to_end_duration > 1500;
    return until(
      'a slow checkpoint',
      async () => (await this.checkpoints()) && [...this.listed.values()].find(isSlow),
      120_000,
    );
  }

  async savepoint() {
    const request = await this.rest('/savepoints', { 'target-directory': `file://${this.flink.dir}/savepoints` });
    const done = await until(
      'the savepoint',
      async () => (await this.rest(`/savepoints/${request['request-id']}`)).operation,
    );
    return done.location;
  }

  async cancel() {
    await this.rest('', undefined, 'PATCH');
    await until('the cancellation', async () => (await this.rest('/status')).status === 'CANCELED');
  }
}
