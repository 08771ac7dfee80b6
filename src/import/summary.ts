// What `import` tells its user: progress, and how it ended.
import type { Exporter } from '../export/transport.js';
import { type Log, printable } from '../log.js';
import { formatBytes, formatMs } from '../flink/units.js';
import type { Counts } from '../queue/counts.js';
import type { Digest } from './digest.js';
import type { Hints } from './hint.js';

/** Jaeger and Grafana search the last hour unless told otherwise. */
const OLD_MS = 3_600_000;

export interface Tally {
  bytes: number;
  found: number;
  skipped: number;
  unreadFiles: number;
  earliestTs: number;
}

export const progress = ({ bytes, found }: Tally, { exported }: Counts): string =>
  `${formatBytes(bytes)} read, ${found} found, ${exported} sent`;

/** Returns the exit code. The summary does not depend on the log level. */
export function summarize(
  { tally, digest, hints }: { tally: Tally; digest: Digest; hints: Hints },
  counts: Counts,
  exporter: Exporter,
  log: Log,
): number {
  const { found, skipped, unreadFiles, earliestTs } = tally;
  const { exported, duplicates } = counts;
  const undelivered = exporter === 'none' ? 0 : found - skipped - exported - duplicates;
  const ageMs = Date.now() - earliestTs;
  if (exporter !== 'console' && exported > 0 && ageMs > OLD_MS) {
    const since = new Date(earliestTs).toISOString();
    log.warn(
      `The oldest span is from ${since}, ${formatMs(ageMs)} ago: widen the search range in Jaeger or Tempo to see it`,
    );
  }
  const nothing = found === 0 && (unreadFiles === 0 || tally.bytes > 0);
  for (const line of [...digest.lines, ...(nothing ? hints.text : [])]) process.stderr.write(`${printable(line)}\n`);
  const more = [duplicates > 0 && `${duplicates} repeated`, undelivered > 0 && `${undelivered} not delivered`];
  process.stderr.write(
    `${[`${found} found`, `${exported} sent`, `${skipped} skipped`, ...more.filter(Boolean)].join(', ')}\n`,
  );
  return found === 0 || skipped + undelivered + unreadFiles > 0 ? 1 : 0;
}
