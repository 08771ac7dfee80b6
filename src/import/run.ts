// `import`: reads files through a queue in memory into the same mapping and delivery as `serve`.
import { createReadStream } from 'node:fs';
import { addAbortSignal } from 'node:stream';
import { Delivery } from '../export/delivery.js';
import { openTransport } from '../export/open.js';
import { BadInput, type Report } from '../flink/span.js';
import { type Log, messageOf } from '../log.js';
import type { MapOptions } from '../map/trace.js';
import type { OtelConfig } from '../config/otel.js';
import { Queue } from '../queue/queue.js';
import { type Found, Scanner } from '../logs/scanner.js';
import { progress, summarize, type Tally } from './summary.js';
import { CHUNK_BYTES, lineBlocks } from '../logs/text.js';

/** Reading waits for the back end once this many spans do. */
const READ_AHEAD = 1000;
/** Spans are passed on in batches, but none waits longer than this for the others. */
const BATCH = 250;
const LINGER_MS = 100;
const SKIPS_SHOWN = 100;
/** A collector that has never answered is probably a wrong address. One that has is probably restarting. */
export const PATIENCE_MS = { atFirst: 8000, later: 30_000 };

/** `stopReading` ends the input early, and `stop` the export too. Returns the exit code. */
export async function runImport(
  files: string[],
  exporter: OtelConfig['exporter'],
  mapOptions: MapOptions,
  plainLog: Log,
  stopReading: AbortSignal,
  stop: AbortSignal,
): Promise<number> {
  // Waterfalls on the same terminal are their own progress.
  const showProgress = process.stderr.isTTY && !(exporter === 'console' && process.stdout.isTTY);
  const clearLine = (): unknown => showProgress && process.stderr.write('\r\x1b[K');
  const log = Object.fromEntries(
    Object.entries(plainLog).map(([level, write]) => [level, (message: string) => (clearLine(), write(message))]),
  ) as Log;

  const tally: Tally = { bytes: 0, found: 0, skipped: 0, unreadFiles: 0, earliestTs: Infinity };
  const queue = new Queue({ maxBytes: Infinity, wantsDetails: () => false }, log);
  const transport = await openTransport(exporter);
  const delivery = new Delivery(queue, transport, mapOptions, log);
  queue.on('ready', () => delivery.wake());

  const ended = new AbortController();
  stop.addEventListener('abort', () => ended.abort());
  const reading = AbortSignal.any([stopReading, ended.signal]);
  const watch = setInterval(() => {
    if (showProgress) process.stderr.write(`\r\x1b[K${progress(tally, queue.counts)}`);
    const { exported, setAside } = queue.counts;
    const absent = delivery.trouble.lengthMs > PATIENCE_MS[exported > 0 ? 'later' : 'atFirst'];
    if (ended.signal.aborted || !(absent || setAside > READ_AHEAD)) return;
    const hint = 'Check OTEL_EXPORTER_OTLP_ENDPOINT, or set OTEL_TRACES_EXPORTER=console to see the traces here';
    log.error(`Giving up on ${transport.target}.${exporter === 'console' ? '' : ` ${hint}`}`);
    ended.abort();
  }, 250);

  const drainTo = (queued: number): Promise<void> => queue.drainedTo(queued, ended.signal);
  const reports: Report[] = [];
  const flush = (): Promise<unknown> => (reports.length > 0 ? queue.append(reports.splice(0)) : queue.committed());
  const flusher = setInterval(() => void flush(), LINGER_MS);
  const take = async (name: string, found: Found[]): Promise<void> => {
    for (const { line, entry } of found) {
      tally.found++;
      if (!(entry instanceof BadInput)) {
        reports.push(entry);
        tally.earliestTs = Math.min(tally.earliestTs, entry.span.startTsMillis);
      } else if (++tally.skipped <= SKIPS_SHOWN) {
        log.warn(`${name}:${line}: skipped: ${entry.message}`);
      } else {
        if (tally.skipped === SKIPS_SHOWN + 1) log.warn('Further skipped lines are listed with --log-level debug');
        log.debug(`${name}:${line}: skipped: ${entry.message}`);
      }
    }
    if (reports.length >= BATCH) await flush();
    await drainTo(READ_AHEAD);
  };

  for (const file of files) {
    const name = file === '-' ? 'stdin' : file;
    const scanner = new Scanner();
    try {
      const input = addAbortSignal(
        reading,
        file === '-' ? process.stdin : createReadStream(file, { highWaterMark: CHUNK_BYTES }),
      );
      for await (const block of lineBlocks(input as AsyncIterable<Buffer>)) {
        tally.bytes += block.length;
        await take(name, scanner.scan(block));
        // A thousand very long lines would not fit in memory.
        if (block.length > 2 * CHUNK_BYTES) await flush().then(() => drainTo(0));
      }
    } catch (error) {
      // Ctrl-C is how a followed pipe ends.
      if (file !== '-' || !stopReading.aborted) tally.unreadFiles++;
      if (!reading.aborted) log.error(`Cannot read ${name}: ${messageOf(error)}`);
      else if (file !== '-') log.warn(`Stopped before the end of ${name}`);
    }
    await take(name, scanner.end());
  }
  clearInterval(flusher);
  await flush();
  await drainTo(0);
  clearInterval(watch);
  delivery.stop();
  clearLine();
  return summarize(tally, queue.counts, exporter !== 'console', log);
}
