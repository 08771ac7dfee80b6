// A real Jaeger, with its store in memory, read through its query API.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { answers, freePort, start, tempDir, until } from '../../support/system.js';
import { jaegerBinary } from './tools.js';

const tagsOf = (tags) => Object.fromEntries(tags.map(({ key, value }) => [key, value]));

function traceOf({ traceID, spans, processes, warnings }) {
  const all = spans.map((span) => ({
    name: span.operationName,
    spanId: span.spanID,
    parentId: span.references.find(({ refType }) => refType === 'CHILD_OF')?.spanID,
    links: span.references.filter(({ refType }) => refType === 'FOLLOWS_FROM').map((link) => link.traceID),
    startMs: span.startTime / 1000,
    lengthMs: span.duration / 1000,
    tags: tagsOf(span.tags),
    events: span.logs.map(({ fields }) => tagsOf(fields)),
    service: processes[span.processID].serviceName,
    resource: tagsOf(processes[span.processID].tags),
  }));
  const root = all.find((span) => !span.parentId);
  return {
    ...root,
    traceId: traceID,
    spans: all,
    warnings: [warnings ?? [], ...spans.map((span) => span.warnings ?? [])].flat(),
  };
}

export async function startJaeger(t) {
  const [grpc, http, query, queryGrpc] = (await Promise.all([1, 2, 3, 4].map(freePort))).map(
    (port) => `127.0.0.1:${port}`,
  );
  const config = join(tempDir(), 'jaeger.yaml');
  writeFileSync(
    config,
    JSON.stringify({
      service: {
        extensions: ['jaeger_storage', 'jaeger_query'],
        pipelines: { traces: { receivers: ['otlp'], exporters: ['jaeger_storage_exporter'] } },
        telemetry: { metrics: { level: 'none' }, logs: { level: 'warn' } },
      },
      extensions: {
        jaeger_storage: { backends: { store: { memory: { max_traces: 100_000 } } } },
        jaeger_query: { storage: { traces: 'store' }, http: { endpoint: query }, grpc: { endpoint: queryGrpc } },
      },
      receivers: { otlp: { protocols: { grpc: { endpoint: grpc }, http: { endpoint: http } } } },
      exporters: { jaeger_storage_exporter: { trace_storage: 'store' } },
    }),
  );
  const run = start(jaegerBinary(), ['--config', config], {
    env: { ...process.env, OTEL_TRACES_SAMPLER: 'always_off' },
  });
  t.teardown(() => run.stop());
  await until('Jaeger', () => {
    if (run.child.exitCode !== null) throw new Error(`Jaeger ended: ${run.stderr}`);
    return answers(`http://${query}/api/services`);
  });
  const api = async (path) => (await (await fetch(`http://${query}/api/${path}`)).json()).data ?? [];

  const jaeger = {
    queryUrl: `http://${query}`,
    env: (protocol = 'grpc') => ({
      OTEL_EXPORTER_OTLP_ENDPOINT: `http://${protocol === 'grpc' ? grpc : http}`,
      OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
    }),
    /** In order of time. Each trace also has the fields of its root. */
    async search(operation, tags = {}) {
      const found = [];
      for (const service of await api('services')) {
        const parameters = new URLSearchParams({
          service,
          operation,
          tags: JSON.stringify(tags),
          limit: 10_000,
          start: 1,
        });
        found.push(...(await api(`traces?${parameters}`)).map(traceOf));
      }
      return found.sort((a, b) => a.startMs - b.startMs);
    },
    /** Waits for the trace of a checkpoint that Flink lists. */
    checkpoint: ({ id, trigger_timestamp }) =>
      until(`checkpoint ${id} in Jaeger`, async () =>
        (await jaeger.search('Checkpoint', { 'flink.checkpoint.id': String(id) })).find(
          ({ startMs }) => startMs === trigger_timestamp,
        ),
      ),
    /** Waits for the first trace of that name that started after `sinceMs`. */
    next: (operation, sinceMs) =>
      until(
        `${operation} in Jaeger`,
        async () => (await jaeger.search(operation)).find(({ startMs }) => startMs >= sinceMs),
        120_000,
      ),
  };
  return jaeger;
}
