// What can be done for a damaged file: keep it, and copy out the records that can still be read.
import { existsSync, renameSync } from 'node:fs';
import type { Sql } from './database.js';

type Row = [id: number, ...rest: (string | number | null)[]];

/** Returns the new name. */
export function moveAside(path: string): string {
  const aside = `${path}.damaged-${new Date().toISOString().replaceAll(':', '')}`;
  for (const suffix of ['', '-wal']) if (existsSync(path + suffix)) renameSync(path + suffix, aside + suffix);
  return aside;
}

const FROM_BOTH_ENDS = [
  { from: 0, query: 'select * from records where id > ? order by id limit 1' },
  { from: Number.MAX_SAFE_INTEGER, query: 'select * from records where id < ? order by id desc limit 1' },
];

const COLUMNS = [['number'], ['number'], ['number'], ['number'], ['string'], ['string', 'null'], ['string']];
const isWhole = (row: Row): boolean =>
  COLUMNS.every((types, at) => types.includes(row[at] === null ? 'null' : typeof row[at]));

/** Reads the table from both ends up to the damage. Records keep their ids. */
export function salvage(damaged: Sql, into: Sql): void {
  const next = (query: string, after: number): Row | undefined => {
    try {
      // This lets SQLite read a file that is shorter than its header says.
      damaged.exec('pragma writable_schema = on');
      return damaged.rows<Row>(query, after)[0];
    } catch {
      return undefined;
    }
  };
  into.transaction(() => {
    for (const { from, query } of FROM_BOTH_ENDS) {
      for (let row = next(query, from); row && isWhole(row); row = next(query, row[0])) {
        if (into.run('insert or ignore into records values (?, ?, ?, ?, ?, ?, ?)', ...row) === 0) break;
      }
    }
  });
}
