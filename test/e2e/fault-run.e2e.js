import t from 'tap';
import { faultRun } from '../support/fault-run.js';

t.test('100,000 spans go through 50 kills', { timeout: 900_000 }, (t) =>
  faultRun(t, { spans: 100_000, kills: 50, seed: 20 }),
);
