// The SDK's tracer and serializer with nothing around them, on the spans that the bridge would export.
import { ROOT_CONTEXT, trace } from '@opentelemetry/api';
import { JsonTraceSerializer, ProtobufTraceSerializer } from '@opentelemetry/otlp-transformer';
import { resourceFromAttributes } from '@opentelemetry/resources';
import { NodeTracerProvider } from '@opentelemetry/sdk-trace-node';

const hrTime = (us) => [Math.floor(us / 1e6), (us % 1e6) * 1000];

function sdkSpans(traces) {
  const spans = [];
  const spanProcessors = [{ onStart() {}, onEnd: (span) => spans.push(span) }];
  const tracer = new NodeTracerProvider({
    resource: resourceFromAttributes(traces[0].resource),
    spanProcessors,
  }).getTracer(traces[0].root.scope);
  const add = (node, parent) => {
    const span = tracer.startSpan(node.name, { startTime: hrTime(node.startUs), attributes: node.attributes }, parent);
    span.end(hrTime(node.endUs));
    for (const child of node.children) add(child, trace.setSpan(ROOT_CONTEXT, span));
  };
  for (const { root } of traces) add(root, ROOT_CONTEXT);
  return spans;
}

export const asOtlpJson = (traces) => JsonTraceSerializer.serializeRequest(sdkSpans(traces));

/** The CPU seconds of this process for `batches` rounds. */
export function sdkAlone(traces, batches) {
  const before = process.cpuUsage();
  for (let round = 0; round < batches; round++) ProtobufTraceSerializer.serializeRequest(sdkSpans(traces));
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1e6;
}
