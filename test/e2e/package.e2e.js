// The command, installed outside the checkout.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import t from 'tap';
import { Collector } from '../support/collector.js';
import { FIXTURES, loadScene } from '../support/scenes.js';
import { answers, freePort, ROOT, start, tempDir, until } from '../support/system.js';

const npm = (cwd, ...args) => execFileSync('npm', [...args, '--loglevel', 'error'], { cwd, encoding: 'utf8' });

const SOURCES = {
  'npm pack': (dir) => join(dir, npm(ROOT, 'pack', '--pack-destination', dir).trim().split('\n').at(-1)),
  'a git URL': () => `git+${pathToFileURL(ROOT)}`,
};

for (const [name, source] of Object.entries(SOURCES)) {
  t.test(`installed from ${name}, it serves and imports`, { timeout: 600_000 }, async (t) => {
    const cwd = tempDir();
    writeFileSync(join(cwd, 'package.json'), '{}');
    npm(cwd, 'install', source(cwd));
    const command = join(cwd, 'node_modules/.bin/flink-otel-bridge');
    const collector = await Collector.create(t);
    const port = await freePort();

    const bridge = start(command, ['serve', '--port', String(port)], {
      cwd,
      env: { ...process.env, ...collector.env },
    });
    await until('the bridge', () => answers(`http://127.0.0.1:${port}/readyz`));
    const body = JSON.stringify(loadScene('2.3.0', 'straggler').payload);
    await fetch(`http://127.0.0.1:${port}/v1/spans`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body,
    });
    t.equal(await bridge.stop('SIGTERM'), 0);
    t.has(collector.roots, [{ attributes: { 'flink.bottleneck.subtask.index': 2 } }]);

    const env = { ...process.env, OTEL_TRACES_EXPORTER: 'console' };
    const imported = start(command, ['import', join(FIXTURES, 'flink-2.3.0/jobmanager.log')], { cwd, env });
    t.equal(await imported.exited, 0);
    t.match(imported.stdout, `trace: ${collector.roots[0].traceId}`);
  });
}
