// Starts the real bridge, and plays it spans and REST answers that were recorded from a real Flink.
import { startBridge } from '../test/support/bridge.js';
import { loadScene, serveRest } from '../test/support/scenes.js';
import { until } from '../test/support/system.js';

const FLINK = '1.20.5';
const SCENES = ['straggler', 'expired', 'restored', 'recovery'];

const otel = Object.fromEntries(Object.entries(process.env).filter(([name]) => name.startsWith('OTEL_')));
const endpoint = otel.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT || otel.OTEL_EXPORTER_OTLP_ENDPOINT;
const shiftMs = endpoint ? Date.now() - 5000 - loadScene(FLINK, SCENES.at(-1)).span.endTsMillis : 0;

const cleanups = [];
const scope = { teardown: (cleanup) => cleanups.push(cleanup) };
const rest = await serveRest(scope, {});
let bridge;
try {
  const env = endpoint ? otel : { ...otel, OTEL_TRACES_EXPORTER: 'console' };
  bridge = await startBridge(scope, { env, args: ['--flink-rest-url', rest.url] });
  console.log(`A straggler, a timeout, a recovery with its checkpoint, and an outage, recorded from Flink ${FLINK}.\n`);
  // A reader such as `head` may leave early.
  process.stdout.on('error', () => {});
  bridge.child.stdout.on('data', (text) => process.stdout.write(text));
  for (const name of SCENES) {
    const scene = loadScene(FLINK, name, shiftMs);
    rest.answers = scene.rest;
    await bridge.post(scene.payload);
    await bridge.drained(10_000);
  }
  // Flink sends no span for an outage: the bridge finds it in REST's answers.
  const { jobs } = loadScene(FLINK, 'outage').rest['/jobs/overview'];
  rest.answers = loadScene(FLINK, 'outage', endpoint ? Date.now() - jobs[0]['start-time'] - jobs[0].duration : 0).rest;
  await until('the outage', async () => (await bridge.metrics()).spans_accepted_total > SCENES.length);
  await bridge.drained(10_000);
  if ((await bridge.metrics()).spans_exported_total <= SCENES.length) throw new Error('The back end refused.');
  await bridge.stop('SIGTERM');
  if (endpoint) console.log(`Sent ${SCENES.length + 1} traces, moved to the present. Look for the service "orders".`);
} catch (error) {
  console.error(
    `The demo failed. ${bridge?.logs().findLast(({ level }) => level !== 'INFO')?.message ?? error.message}`,
  );
  process.exitCode = 1;
} finally {
  for (const cleanup of cleanups) await cleanup();
}
