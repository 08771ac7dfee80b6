// What can be done for a damaged file: keep it, and copy out the records that can still be read.
import { existsSync, renameSync } from 'node:fs';
import { Sql } from './database.js';

type Row = [id: number, ...rest: (string | number | null)[]];

/** Returns the new name. */
export function moveAside(path: string): string {
  const aside = `${path}.damaged-${new Date().toISOString().replaceAll(':', '')}`;
  for (const suffix of ['', '-wal']) if (existsSync(path + suffix)) renameSync(path + suffix, aside + suffix);
  return aside;
}

/** Reads from both ends of the table up to the damage. Records keep their ids. */
export function salvage(damagedPath: string, into: Sql): void {
  let damaged: Sql;
  try {
    damaged = new Sql(damagedPath);
    // Lets SQLite read a file that is shorter than its header says.
    damaged.exec('pragma writable_schema = on');
  } catch {
    return;
  }
  const ends = [
    { from: 0, query: 'select * from records where id > ? order by id limit 1' },
    { from: Number.MAX_SAFE_INTEGER, query: 'select * from records where id < ? order by id desc limit 1' },
  ];
  const next = (query: string, after: number): Row | undefined => {
    try {
      return damaged.rows<Row>(query, after)[0];
    } catch {
      return undefined;
    }
  };
  const isWhole = (row: Row): boolean =>
    row.length === 7 && row.every((value) => value === null || typeof value !== 'object');
  try {
    into.transaction(() => {
      for (const { from, query } of ends) {
        for (let row = next(query, from); row && isWhole(row); row = next(query, row[0])) {
          if (into.run('insert or ignore into records values (?, ?, ?, ?, ?, ?, ?)', ...row) === 0) break;
        }
      }
    });
  } finally {
    damaged.abandon();
  }
}
