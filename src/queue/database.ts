// The SQLite file: its format, its lock, and what its errors mean.
import Database from 'libsql';

export const FORMAT_VERSION = 1;
export const PAGE_BYTES = 4096;
const ROWS_AT_ONCE = 20;

// `body` is last, so that reading the other columns never touches its overflow pages.
const SCHEMA = `
  create table records (
    id integer primary key, state integer not null, received integer not null, size integer not null,
    trace_id text not null, details text, body text not null);
  create index records_by_state on records (state);
  create table counts (id integer primary key, json text not null);
  create table seen (last_id integer primary key, keys text not null);
  create table checkpoints (
    id integer primary key, number integer not null, job_id text, start integer not null,
    trace_id text not null, savepoint integer not null, path text);
  create index checkpoints_by_number on checkpoints (number);
  create index checkpoints_by_path on checkpoints (path) where path is not null;
  pragma user_version = ${FORMAT_VERSION};`;

/** libsql aborts the process on a boolean or a Buffer. */
type Parameter = string | number | null;

/** Every stored column is read through one of these: libsql aborts the process on text that is not UTF-8. */
export const text = (column: string): string => `cast(${column} as blob)`;
export const integer = (column: string): string => `cast(${column} as integer)`;

/** Damage that SQLite has not noticed. */
export class Damage extends Error {}

const CODES = { busy: 5, readOnly: 8, io: 10, corrupt: 11, full: 13, constraint: 19, notADatabase: 26 };

/** By the number, because libsql has no name for some of SQLite's extended codes. */
const is = (error: unknown, ...names: (keyof typeof CODES)[]): boolean =>
  error instanceof Error && 'rawCode' in error && names.some((name) => CODES[name] === (Number(error.rawCode) & 0xff));

/** The statements are fixed, so one that does not fit the tables or breaks a constraint means damage too. */
export const isDamage = (error: unknown): boolean =>
  error instanceof Damage ||
  is(error, 'corrupt', 'notADatabase', 'constraint') ||
  /no such (table|column)|has \d+ columns|unsupported file format/.test(String(error));

export const isOutOfSpace = (error: unknown): boolean => is(error, 'full', 'io');

export class Sql {
  private readonly db: Database.Database;
  private readonly statements = new Map<string, Database.Statement>();

  constructor(private readonly path: string) {
    this.db = new Database(path);
    // With a read-only root file system there is no place for temporary files.
    this.exec('pragma locking_mode = exclusive; pragma temp_store = memory');
  }

  /** Takes the lock, which the system frees when the process dies, and makes the tables of a new file. */
  prepareForWriting(walBytes: number): void {
    try {
      const version = this.number('pragma user_version');
      if (version > FORMAT_VERSION) {
        throw new Error(
          `${this.path} has format version ${version}, and this release reads up to ${FORMAT_VERSION}. Run the newer release that wrote it, or choose another --data-dir`,
        );
      }
      if (
        this.rows<[string]>(`select ${text('sql')} from sqlite_master`)
          .join()
          .includes('\ufffd')
      )
        throw new Damage('its schema is not text');
      if (version === 0) this.exec('pragma auto_vacuum = incremental');
      this.exec(`pragma journal_mode = wal; pragma synchronous = full; pragma cache_size = -1024;
        pragma wal_autocheckpoint = ${Math.ceil(walBytes / PAGE_BYTES)}; pragma journal_size_limit = ${2 * walBytes}`);
      this.transaction(() => version === 0 && this.exec(SCHEMA));
    } catch (error) {
      if (!is(error, 'busy', 'readOnly')) throw error;
      const message = is(error, 'busy')
        ? `Another bridge is using ${this.path}. Stop it, or give this one its own --data-dir`
        : `${this.path} is read-only. Let the bridge's user write to it`;
      throw new Error(message, { cause: error });
    }
  }

  exec(sql: string): void {
    this.db.exec(sql);
  }

  /** Returns the number of rows changed. */
  run(sql: string, ...parameters: Parameter[]): number {
    return this.statement(sql).run(parameters).changes;
  }

  /** Many rows to a statement, because a call into SQLite costs more than a row. */
  insert(table: string, rows: Parameter[][]): void {
    const marks = `(${rows[0]?.map(() => '?').join()})`;
    for (let at = 0; at < rows.length; at += ROWS_AT_ONCE) {
      const some = rows.slice(at, at + ROWS_AT_ONCE);
      this.run(`insert into ${table} values ${some.map(() => marks).join()}`, ...([] as Parameter[]).concat(...some));
    }
  }

  rows<Row extends unknown[]>(sql: string, ...parameters: Parameter[]): Row[] {
    const rows = this.statement(sql).raw(true).all(parameters) as unknown[][];
    return rows.map((row) => row.map((value) => (Buffer.isBuffer(value) ? value.toString() : value))) as Row[];
  }

  number(sql: string, ...parameters: Parameter[]): number {
    return this.rows<[number | null]>(sql, ...parameters)[0]?.[0] ?? 0;
  }

  /** libsql's own `transaction` hides a full disk behind "cannot rollback". */
  transaction<T>(work: () => T): T {
    this.exec('begin immediate');
    try {
      const result = work();
      this.exec('commit');
      return result;
    } catch (error) {
      if (this.db.inTransaction) this.exec('rollback');
      throw error;
    }
  }

  /** libsql keeps the lock for as long as a statement lives, unless the modes are set back and one read follows. */
  close(): void {
    try {
      this.exec('pragma journal_mode = delete; pragma locking_mode = normal; select count(*) from sqlite_master');
    } catch {
      // On a full disk the write-ahead log stays, and the next start reads it.
    }
    this.abandon();
  }

  /** Closes without writing to the file. */
  abandon(): void {
    this.statements.clear();
    this.db.close();
  }

  private statement(sql: string): Database.Statement {
    let statement = this.statements.get(sql);
    if (!statement) this.statements.set(sql, (statement = this.db.prepare(sql)));
    return statement;
  }
}
