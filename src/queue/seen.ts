// The keys of the latest spans, so that a resend is exported once, also across a restart.
import { type Sql, text } from './database.js';

export const RESEND_WINDOW = 50_000;

export class Seen {
  private current = new Set<number>();
  private previous = new Set<number>();

  load(sql: Sql): void {
    for (const [keys] of sql.rows<[string]>(`select ${text('keys')} from seen order by last_id`)) {
      this.add(String(keys).split(',').map(Number));
    }
  }

  /** 52 bits of the hash: a number takes a fraction of a string's memory. */
  static key(hash: string): number {
    return Number.parseInt(hash.slice(0, 13), 16);
  }

  has(key: number): boolean {
    return this.current.has(key) || this.previous.has(key);
  }

  /** Inside the transaction that stores the spans. `add` follows once it has committed. */
  store(sql: Sql, lastId: number, keys: number[]): void {
    sql.run('insert or replace into seen values (?, ?)', lastId, keys.join());
    sql.run('delete from seen where last_id <= ?', lastId - RESEND_WINDOW);
  }

  add(keys: number[]): void {
    if (this.current.size >= RESEND_WINDOW) [this.previous, this.current] = [this.current, new Set()];
    for (const key of keys) this.current.add(key);
  }
}
