// OTLP's messages, as far as the tests read them, decoded independently of the SDK.
import protobuf from 'protobufjs';

const { root } = protobuf.parse(`syntax = "proto3";
  message Request { repeated ResourceSpans resources = 1; }
  message ResourceSpans { Resource resource = 1; repeated ScopeSpans scopes = 2; }
  message Resource { repeated Pair attributes = 1; }
  message ScopeSpans { Scope scope = 1; repeated Span spans = 2; }
  message Scope { string name = 1; }
  message Span {
    bytes traceId = 1; bytes spanId = 2; bytes parentId = 4; string name = 5; fixed64 start = 7; fixed64 end = 8;
    repeated Pair attributes = 9; repeated Event events = 11; repeated Link links = 13; SpanStatus status = 15;
  }
  message Event { fixed64 time = 1; string name = 2; repeated Pair attributes = 3; }
  message Link { bytes traceId = 1; bytes spanId = 2; }
  message SpanStatus { string message = 2; int32 code = 3; }
  message Pair { string key = 1; Value value = 2; }
  message Value { oneof kind { string text = 1; bool flag = 2; int64 integer = 3; double real = 4; List list = 5; } }
  message List { repeated Value values = 1; }
  message Response { Partial partial = 1; }
  message Partial { int64 rejected = 1; string message = 2; }
  message Status { int32 code = 1; string message = 2; repeated Any details = 3; }
  message Any { string type = 1; bytes value = 2; }
  message RetryInfo { Duration delay = 1; }
  message Duration { int64 seconds = 1; int32 nanos = 2; }`);

export const encode = (name, value) => Buffer.from(root.lookupType(name).encode(value).finish());
export const decodeRequest = (bytes) => root.lookupType('Request').decode(bytes);

const valueOf = (value) =>
  value.kind === 'list'
    ? value.list.values.map(valueOf)
    : value.kind === 'integer'
      ? Number(value.integer)
      : value[value.kind];
const attributesOf = (pairs) => Object.fromEntries(pairs.map(({ key, value }) => [key, valueOf(value)]));
const hex = (bytes) => Buffer.from(bytes).toString('hex');
const ms = (nanos) => Number(BigInt(nanos.toString()) / 1000n) / 1000;

export const spansOf = (bytes) =>
  decodeRequest(bytes).resources.flatMap(({ resource, scopes }) =>
    scopes.flatMap(({ scope, spans }) =>
      spans.map((span) => ({
        traceId: hex(span.traceId),
        spanId: hex(span.spanId),
        parentId: hex(span.parentId),
        name: span.name,
        scope: scope.name,
        startMs: ms(span.start),
        endMs: ms(span.end),
        error: span.status?.code === 2 ? span.status.message : undefined,
        resource: attributesOf(resource.attributes),
        attributes: attributesOf(span.attributes),
        events: span.events.map((event) => ({
          name: event.name,
          timeMs: ms(event.time),
          ...attributesOf(event.attributes),
        })),
        links: span.links.map((link) => ({ traceId: hex(link.traceId), spanId: hex(link.spanId) })),
      })),
    ),
  );
