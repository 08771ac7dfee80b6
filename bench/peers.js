// The OpenTelemetry Collector and Flink's own reporter, as processes.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildJar, buildPlugin, flinkHome, goBinary, PLUGIN_JAR } from '../test/e2e/rig/tools.js';
import { freePort, ROOT, start, tempDir, until } from '../test/support/system.js';

/** OTLP/JSON in, a synced file queue, gRPC out without compression. The rest is the Collector's defaults. */
export async function startCollector(scope, backEnd, dir = tempDir()) {
  const endpoint = `127.0.0.1:${await freePort()}`;
  const config = {
    extensions: { file_storage: { directory: dir, fsync: true } },
    receivers: { otlp: { protocols: { http: { endpoint } } } },
    exporters: {
      otlp_grpc: {
        endpoint: `127.0.0.1:${backEnd.port}`,
        tls: { insecure: true },
        compression: 'none',
        sending_queue: { storage: 'file_storage' },
      },
    },
    service: {
      extensions: ['file_storage'],
      pipelines: { traces: { receivers: ['otlp'], exporters: ['otlp_grpc'] } },
      telemetry: { metrics: { level: 'none' } },
    },
  };
  writeFileSync(join(dir, 'config.yaml'), JSON.stringify(config));
  const run = start(goBinary('collector', 'bench/collector', '.'), ['--config', `file:${join(dir, 'config.yaml')}`]);
  scope.teardown(() => run.stop());
  await until('the Collector', () => {
    if (run.child.exitCode !== null) throw new Error(run.stderr);
    return run.stderr.includes('Everything is ready');
  });
  return Object.assign(run, { dir, url: `http://${endpoint}/v1/traces` });
}

let classPath;

/** Runs plugin/Notify.java, which says what the arguments are. */
export function startReporter(scope, ...args) {
  if (!classPath) {
    buildPlugin();
    const home = flinkHome('2.3.0');
    const jar = buildJar(join(ROOT, 'bench/plugin'), `${home}/lib/*`, join(tempDir(), 'notify.jar'));
    classPath = [jar, PLUGIN_JAR, `${home}/lib/*`, `${home}/plugins/metrics-otel/*`].join(':');
  }
  const run = start('java', ['-Xmx1g', '-cp', classPath, 'Notify', ...args.map(String)]);
  scope.teardown(() => run.stop());
  return until(
    'the reporter',
    () => {
      if (run.child.exitCode !== null) throw new Error(run.stderr);
      const [, nanos] = /^nanos (\d+)$/m.exec(run.stdout) ?? [];
      return nanos && Object.assign(run, { nanos: Number(nanos) });
    },
    300_000,
  );
}
