// What the watcher knows, in a file beside the queue. Flink forgets how a long outage began, so the bridge must not.
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Attributes } from '../flink/attributes.js';
import type { StoredReport } from '../flink/details.js';
import { type Log, messageOf } from '../log.js';
import type { JobMemory } from './job.js';

const FORMAT_VERSION = 1;

export interface Memory {
  jobs: JobMemory[];
  /** Reports that the queue has not taken yet. */
  outbox: StoredReport[];
  /** The plugin's, so that an outage appears under the same service as its job's checkpoints. */
  resource?: Attributes;
}

export class MemoryFile {
  private readonly path: string;

  constructor(
    dir: string,
    private readonly log: Log,
  ) {
    this.path = join(dir, 'watch.json');
  }

  load(): Memory {
    try {
      const { version, ...memory } = JSON.parse(readFileSync(this.path, 'utf8')) as Memory & { version: number };
      const whole = memory.jobs.every(({ pending }) => Array.isArray(pending)) && Array.isArray(memory.outbox);
      if (version !== FORMAT_VERSION || !whole) throw new Error('it has an unknown form');
      return memory;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ENOENT') {
        this.log.warn(`Cannot read ${this.path} (${messageOf(error)}); outages are worked out from REST alone`);
      }
      return { jobs: [], outbox: [] };
    }
  }

  /** Not synced: after a power cut the watcher repeats some work, and gets the same ids. */
  save(memory: Memory): void {
    try {
      writeFileSync(`${this.path}.new`, JSON.stringify({ version: FORMAT_VERSION, ...memory }));
      renameSync(`${this.path}.new`, this.path);
    } catch (error) {
      this.log.debug(`Cannot write ${this.path}: ${messageOf(error)}`);
    }
  }
}
