// /metrics, in Prometheus's text format. "Span" means a span as Flink sent it, with its children.
import type { Enricher } from './enrich/enricher.js';
import type { Delivery } from './export/delivery.js';
import type { Queue } from './queue/queue.js';
import type { Receiver } from './receive/app.js';

type Samples = number | [label: string, values: Iterable<[string | number, number]>];

export function renderMetrics(receiver: Receiver, queue: Queue, enricher: Enricher, delivery: Delivery): string {
  const { counts } = queue;
  const { bytes, oldestTs = Date.now() } = queue.gauges();
  const metrics: [name: string, help: string, samples: Samples][] = [
    ['spans_accepted_total', 'Spans acknowledged with 202', counts.accepted],
    ['spans_rejected_total', 'Spans that were unusable', receiver.rejectedSpans],
    ['spans_duplicate_total', 'Accepted spans that were resends', counts.duplicates],
    ['spans_exported_total', 'Spans that the back end has taken', counts.exported],
    ['spans_backend_rejected_total', 'Spans that the back end took and then rejected', counts.rejectedByBackEnd],
    ['spans_set_aside', 'Spans that were refused, and wait to be offered again', counts.setAside],
    ['plugin_dropped_spans_total', 'Spans that a plugin dropped before it could send them', receiver.drops.total],
    ['queue_spans', 'Spans that wait for details or for export', counts.queued],
    ['queue_bytes', 'Size of the queue, as counted against --max-queue-mb', bytes],
    [
      'queue_oldest_age_seconds',
      'How long the oldest queued span has waited',
      Math.max(0, Date.now() - oldestTs) / 1000,
    ],
    ['requests_refused_total', 'Requests that were refused', ['code', receiver.refusedRequests]],
    ['details_total', "Lookups in Flink's REST API, by result", ['state', Object.entries(enricher.counts)]],
    ['export_failures_total', 'Export requests that failed', delivery.counts.failedRequests],
    ['otlp_spans_exported_total', 'OpenTelemetry spans that the back end has taken', delivery.counts.otlpSpans],
    ['otlp_spans_rejected_total', 'OpenTelemetry spans that the back end rejected', delivery.counts.rejectedOtlpSpans],
  ];
  return metrics
    .flatMap(([short, help, samples]) => {
      const name = `flink_bridge_${short}`;
      const lines =
        typeof samples === 'number'
          ? [`${name} ${samples}`]
          : [...samples[1]].map(([label, value]) => `${name}{${samples[0]}="${label}"} ${value}`);
      return [`# HELP ${name} ${help}.`, `# TYPE ${name} ${name.endsWith('_total') ? 'counter' : 'gauge'}`, ...lines];
    })
    .join('\n')
    .concat('\n');
}
