// Made-up timings, for the cases that the real jobs of the end-to-end suite do not reach.
import t from 'tap';
import { checkpoint, map, T0 } from '../support/made-up.js';

/** A subtask is [start delay, sync, async], or null if it never acknowledged. Each task reads from the one before. */
function blame(chain, { failureMessage, scale = 1, load, timeoutMs = 60_000 } = {}) {
  const names = Object.keys(chain);
  const tasks = names.map((name, at) => {
    const subtasks = chain[name].flatMap((times, index) => {
      if (!times) return [];
      const [start_delay, sync, async] = times.map((ms) => ms * scale);
      return { index, start_delay, alignment: 0, sync, async, ackTs: T0 + start_delay + sync + async };
    });
    const inputs = at === 0 ? [] : [{ id: names[at - 1], pointwise: false }];
    const lastAckTs = Math.max(-1, ...subtasks.map(({ ackTs }) => ackTs));
    return {
      id: name,
      name,
      inputs,
      parallelism: chain[name].length,
      acknowledged: subtasks.length,
      lastAckTs,
      subtasks,
      load: load?.[name],
    };
  });
  const endTsMillis = Math.max(...tasks.map(({ lastAckTs }) => lastAckTs));
  const span = checkpoint(1, failureMessage && { checkpointStatus: 'FAILED' }, { endTsMillis });
  const { attributes } = map(span, {
    details: { checkpoint: { tasks, failureMessage, failedTs: failureMessage && T0 + timeoutMs } },
  }).root;
  return ['phase', 'task.name', 'subtask.index'].map((part) => attributes[`flink.bottleneck.${part}`]);
}

const NOBODY = [undefined, undefined, undefined];
const EXPIRED = { failureMessage: 'Checkpoint expired before completing.' };

t.test('under backpressure the slow task is named, and not the last to acknowledge', async (t) => {
  const chain = {
    source: [[10, 1, 1]],
    parse: [[9000, 1, 1]],
    slow: [
      [20_000, 1, 1],
      [19_000, 1, 1],
    ],
    sink: [[20_010, 1, 50]],
  };
  t.strictSame(blame(chain), ['start_delay', 'slow', undefined]);
  t.strictSame(blame(chain, { scale: 100 }), ['start_delay', 'slow', undefined], 'at any scale');
});

t.test('a storage that is slow for everyone blames no task', async (t) => {
  t.strictSame(
    blame({
      a: [
        [1, 1, 9000],
        [1, 1, 8000],
      ],
      b: [
        [5, 1, 8500],
        [5, 1, 8800],
      ],
    }),
    ['async', undefined, undefined],
  );
});

t.test('a task whose subtasks are slow alike blames no subtask', async (t) => {
  t.strictSame(
    blame({
      a: [[1, 1, 10]],
      b: [
        [5, 1, 8500],
        [5, 1, 8800],
      ],
    }),
    ['async', 'b', undefined],
  );
});

t.test('without a dominant cause, or without slowness, nobody is blamed', async (t) => {
  t.strictSame(blame({ a: [[3000, 3000, 3000]] }), NOBODY);
  t.strictSame(
    blame({
      a: [
        [1, 1, 900],
        [1, 1, 2],
      ],
    }),
    NOBODY,
  );
});

t.test('an expiry blames the first task that the barrier did not pass', async (t) => {
  const done = [1, 1, 1];
  t.strictSame(blame({ a: [done], b: [done, null], c: [null, null] }, EXPIRED), [undefined, 'b', 1]);
  t.strictSame(
    blame({ a: [null], b: [null, null] }, EXPIRED),
    NOBODY,
    'which may be back-pressured if none of it passed',
  );
  t.strictSame(
    blame({ a: [done], b: [done, null] }, { failureMessage: 'Checkpoint Coordinator is suspending.' }),
    NOBODY,
  );
});

t.test('tasks that all passed the barrier on, and then fell silent, are not told apart', async (t) => {
  const done = [1, 1, 1];
  t.strictSame(blame({ a: [done], b: [done, null], c: [done, null], d: [done] }, EXPIRED), NOBODY);
  t.strictSame(blame({ a: [done], b: [null, null], c: [done] }, EXPIRED), [undefined, 'b', undefined]);
});

t.test('load names the task that works, and never an idle one after it', async (t) => {
  const chain = { a: [[1, 1, 1]], b: [null], c: [null] };
  const load = (b, c) => ({
    ...EXPIRED,
    load: { b: [{ busy: b, backPressured: 1 - b }], c: [{ busy: c, backPressured: 0 }] },
  });
  t.strictSame(blame(chain, load(0.1, 1)), [undefined, 'c', 0]);
  t.strictSame(blame(chain, load(0.3, 0.2)), [undefined, 'c', 0], 'also if it is a little less busy');
  t.strictSame(blame(chain, load(0.88, 0.1)), NOBODY);
});

t.test('in a short stall, back pressure left from an earlier fault clears nobody', async (t) => {
  const chain = { a: [[1, 1, 1]], b: [null], c: [null] };
  const load = (b) => ({ ...EXPIRED, timeoutMs: 12_000, load: { b: [b], c: [{ busy: 0.2, backPressured: 0 }] } });
  t.strictSame(blame(chain, load({ busy: 0.2, backPressured: 0.15 })), NOBODY);
  t.strictSame(blame(chain, load({ busy: 0.02, backPressured: 0.15 })), [undefined, 'c', 0]);
});

t.test('a late source is not blamed if there is a queue after it', async (t) => {
  t.strictSame(blame({ a: [[15_000, 1, 1]], b: [[15_010, 1, 1]] }), ['start_delay', 'a', 0]);
  t.strictSame(blame({ a: [[15_000, 1, 1]], b: [[16_000, 1, 1]] }), ['start_delay', undefined, undefined]);
});
