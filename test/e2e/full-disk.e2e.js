// A real file system of 8 MiB that fills up. It lives in a mount namespace, which needs Linux but no root.
import { closeSync, openSync, rmSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { checkCounters, startBridge } from '../support/bridge.js';
import { Collector } from '../support/collector.js';
import { checkpoints } from '../support/made-up.js';
import { start, tempDir, until } from '../support/system.js';

async function smallDisk(t) {
  const mountPoint = tempDir();
  const holder = start('unshare', [
    '-rm',
    'sh',
    '-c',
    'mount -t tmpfs -o size=8m none "$0" && echo mounted && exec cat',
    mountPoint,
  ]);
  t.teardown(() => holder.stop());
  await until('the mount', () => {
    if (holder.child.exitCode !== null) throw new Error(`Allow user namespaces, or run as root: ${holder.stderr}`);
    return holder.stdout.includes('mounted');
  });
  const filler = join(`/proc/${holder.child.pid}/root`, mountPoint, 'filler');
  return {
    dir: mountPoint,
    wrapper: ['nsenter', '--target', String(holder.child.pid), '--user', '--mount', '--preserve-credentials'],
    fill: () => t.throws(() => writeFileSync(filler, Buffer.alloc(2 ** 24, 1)), { code: 'ENOSPC' }),
    damage() {
      const file = openSync(join(filler, '../queue.db'), 'r+');
      writeSync(file, Buffer.alloc(4096), 0, 4096, 60 * 4096);
      closeSync(file);
    },
    free: () => rmSync(filler),
  };
}

async function rig(t, { full }) {
  const disk = await smallDisk(t);
  if (full) disk.fill();
  const collector = await Collector.create(t, { up: false });
  const options = { env: collector.env, dir: disk.dir, wrapper: disk.wrapper };
  const state = { disk, collector, bridge: await startBridge(t, options), stored: 0 };
  state.restart = async () => {
    await state.bridge.stop();
    state.bridge = await startBridge(t, options);
  };
  state.post = async () => {
    const { status, body } = await state.bridge.post(checkpoints(20, state.stored, { padding: 'x'.repeat(1500) }));
    state.stored += body.accepted ?? 0;
    return status;
  };
  state.checkRecovery = async () => {
    await until('room', async () => (await state.post()) === 202);
    await state.bridge.drained();
    t.equal(new Set(collector.roots.map(({ traceId }) => traceId)).size, state.stored);
    await checkCounters(t, state.bridge, { exported: state.stored });
  };
  return state;
}

t.test('a queue that fills its disk drains and recovers by itself', async (t) => {
  const state = await rig(t, {});
  let status;
  while ((status = await state.post()) === 202 && state.stored < 20_000);
  t.equal(status, 503);
  t.equal((await fetch(`${state.bridge.url}/readyz`)).status, 200);
  await checkCounters(t, state.bridge, { queued: state.stored });
  await state.collector.up();
  await state.checkRecovery();
  t.match(state.bridge.stderr, /the disk is full[^]*takes spans again/);
});

t.test('on a disk that something else has filled, the queue restarts, drains, and recovers', async (t) => {
  const state = await rig(t, {});
  while (state.stored < 1000) await state.post();
  state.disk.fill();
  t.equal(await state.post(), 503);
  await state.restart();
  await state.collector.up();
  await state.bridge.drained();
  state.disk.free();
  await state.checkRecovery();
});

t.test('a first start on a full disk listens, and recovers', async (t) => {
  const state = await rig(t, { full: true });
  t.equal(await state.post(), 503);
  await checkCounters(t, state.bridge, {});
  state.disk.free();
  await state.collector.up();
  await state.checkRecovery();
});

t.test('a damaged queue with no room for a whole copy saves a part, and goes on', async (t) => {
  const state = await rig(t, {});
  while (state.stored < 2000) await state.post();
  await state.bridge.stop();
  state.disk.damage();
  await state.collector.up();
  await state.restart();
  await state.bridge.drained();
  await until('room', async () => (await state.post()) === 202);
  await state.bridge.drained();
  t.match(state.bridge.stderr, /DAMAGED[^]*Started a new queue, with the [1-9]\d+ spans/);
  await checkCounters(t, state.bridge);
});
