// Builds the real peers, then runs the suites one at a time. Arguments pick suites by name.
// With --record, it runs the suites that write the fixtures of `npm test`.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/system.js';
import {
  buildPlugin,
  FLINK_VERSIONS,
  flinkHome,
  jaegerBinary,
  need,
  OLD_VERSIONS,
  versionsToRun,
} from './rig/tools.js';

const record = process.argv.includes('--record');
const names = record ? ['lifecycle', 'job-outages', 'samples', 'old-logs'] : process.argv.slice(2);
const suites = readdirSync(join(ROOT, 'test/e2e')).filter(
  (file) => file.endsWith('.e2e.js') && (names.length === 0 || names.includes(file.replace('.e2e.js', ''))),
);

const versions = versionsToRun([...OLD_VERSIONS, ...FLINK_VERSIONS]);

try {
  if (suites.length === 0) throw new Error(`No suite is named ${names.join(' or ')}.`);
  if (versions.length === 0) throw new Error('FLINK_VERSION must be 1.13, 1.17, 1.19, 1.20 or 2.3.');
  for (const tool of ['javac', 'jar', 'mvn', 'go', 'python3', 'promtool', 'openssl']) need(tool);
  console.log('Building the plugin, and on the first run fetching Flink and building Jaeger (about 5 minutes).');
  buildPlugin();
  for (const version of versions) flinkHome(version);
  jaegerBinary();
} catch (error) {
  console.error(error.message);
  process.exit(1);
}

const failed = suites.filter((suite) => {
  console.log(`\n# ${suite}`);
  const env = { ...process.env, TAP_TIMEOUT: '0', RECORD_FIXTURES: record ? '1' : '' };
  return spawnSync(process.execPath, [join(ROOT, 'test/e2e', suite)], { stdio: 'inherit', env }).status !== 0;
});
console.log(
  `\nEnd-to-end suites: ${suites.length - failed.length} passed, ${failed.length} failed ${failed.join(' ')}`,
);
process.exitCode = failed.length > 0 ? 1 : 0;
