import t from 'tap';
import { traceIdOf } from '#src/flink/identity.js';
import { parsePayload } from '#src/flink/payload.js';
import { checkpoint, recovery, T0 } from '../support/made-up.js';

const parse = (value) => parsePayload(typeof value === 'string' ? value : JSON.stringify(value));
const spanOf = (value) => parse(value)[0].span;
const span = { name: 'a', startTsMillis: T0 };

t.test('every shape of body gives the same spans', async (t) => {
  const line = JSON.stringify(span);
  for (const body of [{ spans: [span, span] }, [span, span], `${line}\r\n\r\n${line}\r\n`, [{ spans: [span] }, span]]) {
    t.same(
      parse(body).map((entry) => entry.span.name),
      ['a', 'a'],
    );
  }
});

t.test("the documentation's spellings and numbers as text are read", async (t) => {
  const attributes = {
    startTs: String(T0),
    endTs: T0 + 5,
    checkpointId: '42',
    MaxGateRestoreDurationMs: '7',
    mine: '7',
  };
  t.has(spanOf({ name: 'JobInitialization', attributes }), { startTsMillis: T0, endTsMillis: T0 + 5 });
  t.strictSame(spanOf({ name: 'JobInitialization', attributes }).attributes, {
    checkpointId: 42,
    MaxGateRestoreDurationMs: 7,
    mine: '7',
  });
});

t.test('a status is read in any letter case', async (t) => {
  t.equal(spanOf(checkpoint(1, { checkpointStatus: ' failed' })).attributes.checkpointStatus, 'FAILED');
});

t.test('an integer beyond 2^53 keeps every digit', async (t) => {
  const body = `{"name":"a","startTs":${T0},"attributes":{"big":-9007199254740993,"safe":9007199254740991,"text":":12345678901234567890","nan":NaN}}`;
  t.strictSame(spanOf(body).attributes, {
    big: '-9007199254740993',
    safe: 9007199254740991,
    text: ':12345678901234567890',
    nan: 'NaN',
  });
});

t.test('a refusal names the field and the cause', async (t) => {
  const reasons = [
    [{ startTsMillis: T0 }, 'name is missing'],
    [{ name: 'a' }, 'startTsMillis is missing'],
    [{ name: 'a', startTsMillis: T0 * 1e6 }, /^startTsMillis must be a time in milliseconds/],
    [{ name: 'a', startTsMillis: -1 }, /^startTsMillis is -1/],
    [{ ...span, attributes: [] }, 'attributes must be an object of names and values'],
    [{ ...span, children: [span, {}] }, /^children\[1\]\.name is missing/],
    [{ resourceSpans: [] }, /^this is OTLP/],
    [7, 'a span must be an object'],
  ];
  for (const [body, reason] of reasons) t.match(parse(body)[0].message, reason);
  t.throws(() => parse('{"spans": [\n{"name":"a","startTs":1}\n'), /not valid JSON/);
  t.match(parse(`${JSON.stringify(span)}\n{"name":`)[1].message, /^line 2 is not valid JSON/);
});

t.test('ids follow what Flink said', async (t) => {
  const id = (value) => traceIdOf(spanOf(value));
  t.equal(id(checkpoint(42)), 'e82e63a9d162d0060e4a32223db99b68', 'released ids never change');
  t.equal(id(checkpoint('42', {}, { reportedTsMillis: T0 + 1 })), id(checkpoint(42)));
  const others = [
    checkpoint(42),
    checkpoint(43),
    checkpoint(42, { jobId: 'b' }),
    checkpoint(42, {}, { startTsMillis: T0 + 1 }),
    recovery({ checkpointId: 42 }),
  ];
  const users = [span, { ...span, id: '1' }, { ...span, id: '2' }, { ...span, attributes: { a: 1 } }];
  const namesakes = ['1', '2'].map((id) => checkpoint(42, {}, { id, scope: 'my.Sink' }));
  t.equal(new Set([...others, ...users, ...namesakes].map(id)).size, 11);
});
