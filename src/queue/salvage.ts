// What can be done for a damaged file: keep it, and copy out the records that can still be read.
import { existsSync, renameSync } from 'node:fs';
import { integer, type Sql, text } from './database.js';

type Row = [id: number, ...rest: (string | number | null)[]];

/** Returns the new name. */
export function moveAside(path: string): string {
  const aside = `${path}.damaged-${new Date().toISOString().replaceAll(':', '')}`;
  for (const suffix of ['', '-wal']) if (existsSync(path + suffix)) renameSync(path + suffix, aside + suffix);
  return aside;
}

/** A state that damage has changed would hide its record. */
const COLUMNS = [
  integer('id'),
  'iif(state = -1, -1, 0)',
  ...['received', 'size'].map(integer),
  ...['trace_id', 'details', 'body'].map(text),
].join();
/** A gap of this many unreadable ids is taken for the end of the table. */
const MAX_GAP = 10_000;
const COMMIT_BYTES = 2 ** 18;

/** The rows in one direction, stepping over those that cannot be read. */
function* readable(damaged: Sql, step: 1 | -1): Generator<Row> {
  const query = `select ${COLUMNS} from records where id ${step > 0 ? '>= ? order by id' : '<= ? order by id desc'} limit 1`;
  for (let gap = 0, id = step > 0 ? 0 : Number.MAX_SAFE_INTEGER; gap < MAX_GAP; gap++, id += step) {
    try {
      // This lets SQLite read a file that is shorter than its header says.
      damaged.exec('pragma writable_schema = on');
      const [row] = damaged.rows<Row>(query, id);
      if (!row) return;
      if (!Number.isSafeInteger(row[0]) || (row[0] - id) * step < 0) continue;
      [id, gap] = [row[0], 0];
      yield row;
    } catch {
      // The next try starts one id further on.
    }
  }
}

/** Records keep their ids. It stops while the disk still has room for the new queue to work. */
export function salvage(damaged: Sql, into: Sql, hasRoomFor: (bytes: number) => boolean): void {
  let rows: Row[] = [];
  let bytes = 0;
  const commit = (): boolean => {
    if (!hasRoomFor(bytes + COMMIT_BYTES)) return false;
    into.transaction(() =>
      rows.map((row) => into.run('insert or ignore into records values (?, ?, ?, ?, ?, ?, ?)', ...row)),
    );
    [rows, bytes] = [[], 0];
    return true;
  };
  let lastId = 0;
  for (const step of [1, -1] as const) {
    for (const row of readable(damaged, step)) {
      if (step > 0) lastId = row[0];
      else if (row[0] <= lastId) break;
      rows.push(row);
      if ((bytes += String(row[6]).length) >= COMMIT_BYTES && !commit()) return;
    }
  }
  commit();
}
