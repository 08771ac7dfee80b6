// Sends spans through a bridge that is killed again and again, to a collector that is absent, slow or refusing.
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { checkCounters, startBridge } from './bridge.js';
import { Collector } from './collector.js';
import { checkpoints } from './made-up.js';
import { spansOf } from './otlp.js';
import { until } from './system.js';

const BATCH = 50;
const SENDERS = 4;
const MOODS = {
  absent: undefined,
  slow: () => sleep(150),
  unavailable: () => ({ refuse: 'unavailable' }),
  unauthenticated: () => ({ refuse: 'unauthenticated' }),
  well: () => undefined,
};

export async function faultRun(t, { spans, kills, seed }) {
  const collector = await Collector.create(t);
  const arrived = new Map();
  const tally = { duplicates: 0, differing: 0, resends: 0 };
  collector.onTaken = (bytes) => {
    for (const span of spansOf(bytes)) {
      const first = arrived.get(span.traceId + span.spanId);
      if (!first) arrived.set(span.traceId + span.spanId, span);
      else if (++tally.duplicates && !isDeepStrictEqual(first, span)) tally.differing++;
    }
  };
  const setMood = async (mood) => {
    collector.down();
    collector.answer = MOODS[mood];
    if (mood !== 'absent') await collector.up();
  };

  let bridge = await startBridge(t, { env: collector.env });
  let [sent, acknowledged, allowed] = [0, 0, 0];
  // Like the plugin, a sender repeats a batch until it is acknowledged.
  const sender = async () => {
    while (sent < spans) {
      const batch = checkpoints(BATCH, sent, { maxAsyncCheckpointDurationMs: 4200 });
      const mine = (sent += BATCH);
      await until('its turn', () => mine <= allowed, 120_000);
      await until(
        'an acknowledgement',
        async () => (await bridge.post(batch).catch(() => void tally.resends++))?.status === 202,
        120_000,
      );
      acknowledged += BATCH;
    }
  };
  const senders = Promise.all(Array.from({ length: SENDERS }, sender));

  // Each kill comes at a seeded point in its share of the spans, while requests are under way.
  const share = spans / kills;
  for (const [round, percent] of fc
    .sample(fc.noBias(fc.integer({ min: 10, max: 90 })), { seed, numRuns: kills })
    .entries()) {
    await setMood(Object.keys(MOODS)[round % 5]);
    allowed = Math.ceil((round + 1) * share);
    while (acknowledged < (round + percent / 100) * share - BATCH) await Promise.race([sleep(1), senders]);
    await bridge.stop('SIGKILL');
    if (round === kills - 1) await setMood('well');
    bridge = await startBridge(t, { env: collector.env, dir: bridge.dir });
  }
  await senders;
  await bridge.drained(300_000);

  const roots = [...arrived.values()].filter(({ parentId }) => !parentId);
  const numbers = roots.map(({ attributes }) => attributes['flink.checkpoint.id']).sort((a, b) => a - b);
  t.equal(acknowledged, spans);
  t.ok(
    numbers.length === spans && numbers.every((number, index) => number === index),
    'none is missing and none invented',
  );
  t.equal(arrived.size, 2 * spans, 'each has its phase');
  t.equal(tally.differing, 0, 'every duplicate is identical to its original');
  t.ok(tally.resends > 0, 'kills broke requests');
  t.equal((await bridge.metrics()).spans_exported_total, spans);
  await checkCounters(t, bridge);
  t.comment(`${spans} spans, ${kills} kills, ${tally.duplicates} OTLP spans arrived twice`);
}
