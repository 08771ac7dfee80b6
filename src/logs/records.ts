// From plain lines to records: a line with a level starts one, and the lines up to the next belong to it.
import { BadInput, PastLimit } from '../flink/span.js';
import { MARK } from './fields.js';
import { LEVEL, type Parsed, parseLine, prefixOf, UP_TO_DASH, UP_TO_TIME } from './layout.js';
import { canHaveTrace, type Message, parseMessage } from './messages.js';
import { LINE_MARK, type LoggedSpan } from './span.js';
import { isFrame, isTraceLine, isUpsideDown, stacktraceOf, unflatten } from './stack.js';
import { findTimes, type LogTime, usualTime } from './time.js';

export const MAX_RECORD_CHARS = 2 ** 20;
/** Past this, a trace keeps its causes and gives up its frames. */
const FRAMES_CHARS = 2 ** 18;
const MAX_WRAPPED_LINES = 200;

const USUAL_HEAD =
  /20\d\d-(?:0[1-9]|1[0-2])-(?:0[1-9]|[12]\d|3[01]) [0-2]\d:[0-5]\d:[0-5]\d,\d{3} INFO {2}[\w.]+ +\[\] - /y;
const CARRIER_TIME = /^\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[+-][\d:]+)[ \t]/;

/** What carried a line says about it. */
export interface Carrier {
  line: number;
  /** The innermost first. */
  times: LogTime[];
  jobId?: string;
  stream?: string;
  hasLevel?: boolean;
}

export interface LogRecord {
  line: number;
  times: LogTime[];
  jobId?: string;
  /** Nothing if the record is of no interest. */
  content?: Message | LoggedSpan | BadInput;
}

interface Open {
  head: string;
  carrier: Carrier;
  marked: boolean;
  /** What each of its lines starts with. */
  prefix?: RegExp | null;
  message?: Parsed;
  rest: string[];
  chars: number;
  /** Its trace, if that came before it. */
  above: string[];
}

export class Records {
  /** The log has wrapped lines, or traces above their messages, so that no line can be passed over. */
  irregular = false;
  private open: Open | undefined;
  /** Of the wrapped lines so far, up to two. */
  private readonly widths = new Set<number>();

  constructor(private readonly emit: (record: LogRecord) => void) {}

  /** Whether the next line can matter without having a mark. */
  get collecting(): boolean {
    return this.open?.marked ?? false;
  }

  add(text: string, carrier: Carrier): void {
    const { open } = this;
    if (open && isFrame(text) && carrier.stream === open.carrier.stream) return this.keep(open, text);
    const marked = MARK.test(text);
    const own = open && !(marked && LEVEL.test(text)) ? withoutPrefix(open, text) : text;
    const inTrace = isTraceLine(own ?? text) && !text.includes(LINE_MARK);
    const starts =
      !inTrace && (carrier.hasLevel || isHead(text, own ?? text, open) || (marked && !this.isWrapped(text)));
    // Another container or stream can write between the lines of a trace.
    const foreign = open && (own === undefined || carrier.stream !== open.carrier.stream);
    if (starts && (marked || !foreign || LEVEL.test(own ?? ''))) this.start(text, carrier, marked);
    else if (!open) this.open = { head: '', carrier, marked: false, rest: [text], chars: 0, above: [] };
    else if (!foreign) this.keep(open, own ?? text);
  }

  /** The short way, for a whole line in Flink's default layout. False if it is anything else. */
  addUsual(text: string, line: number): boolean {
    USUAL_HEAD.lastIndex = 0;
    if (this.irregular || !USUAL_HEAD.test(text)) return false;
    const content = parseMessage(text.slice(USUAL_HEAD.lastIndex));
    // The line after a record is looked at only to see that the record has ended.
    if (!content && (!this.collecting || MARK.test(text))) return false;
    this.close();
    if (!content) return true;
    const times = [usualTime(text)];
    if (!canHaveTrace(content)) this.emit({ line, times, jobId: undefined, content });
    else {
      const message = { content, before: '', after: text.slice(USUAL_HEAD.lastIndex + content.text.length) };
      this.open = {
        head: text,
        carrier: { line, times },
        marked: true,
        prefix: null,
        message,
        rest: [],
        chars: 0,
        above: [],
      };
    }
    return true;
  }

  /** For lines that are known to be a part of a stack trace. */
  addToTrace(lines: string): void {
    if (this.open) this.keep(this.open, lines);
  }

  /** Nothing more belongs to the open record. Returns the lines that belong to the next one instead. */
  close(): string[] {
    const { open } = this;
    if (!open) return [];
    this.open = undefined;
    const below = isUpsideDown(open.rest) ? open.rest.splice(0).reverse() : [];
    const parsed = open.message && !(open.message.content instanceof BadInput) ? open.message : this.unwrap(open);
    if (below.length > 0) this.irregular = true;
    if (open.head === '') return below;

    let content = parsed?.content;
    const hasMore = parsed?.after || open.above.length + open.rest.length > 0;
    if (parsed && hasMore && content && 'kind' in content && canHaveTrace(content)) {
      const sameLine = parsed.after ? unflatten(parsed.after.slice(0, MAX_RECORD_CHARS)) : [];
      const lines = [...sameLine, ...open.above, ...open.rest];
      content.stacktrace = stacktraceOf(lines);
      if (open.chars + parsed.after.length > MAX_RECORD_CHARS)
        content = new PastLimit('the record is longer than the limit of 1 MiB');
    }
    const { line, times, jobId } = open.carrier;
    const own = findTimes((parsed?.before ?? LEVEL.exec(open.head)?.[0] ?? '').slice(0, 1000)).times;
    // A few layouts put the level first, or the time last.
    if (own.length + times.length === 0) own.push(...findTimes((parsed?.after ?? open.head).slice(0, 200)).times);
    this.emit({ line, times: times.length > 0 ? [...own, ...times] : own, jobId, content });
    return below;
  }

  private start(head: string, carrier: Carrier, marked: boolean): void {
    const above = this.close();
    const message = marked ? parseLine(head) : undefined;
    const content = message?.content;
    this.open = { head, carrier, marked: content !== undefined, message, rest: [], chars: 0, above };
    const whole = content && !(content instanceof BadInput) && !('kind' in content && canHaveTrace(content));
    if (whole) this.close();
  }

  private keep(open: Open, text: string): void {
    if (text === '' || open.chars > MAX_RECORD_CHARS || (open.chars > FRAMES_CHARS && isFrame(text))) return;
    open.chars += text.length;
    open.rest.push(text);
  }

  /** A line with a mark and no time, after a record that says nothing yet, is the rest of that record. */
  private isWrapped(text: string): boolean {
    const { open } = this;
    if (!open || open.message || open.rest.length > 3 || !LEVEL.test(open.head)) return false;
    return !UP_TO_TIME.test(text) && (!UP_TO_DASH.test(open.head) || !parseLine(text));
  }

  /** Mail and terminals break long lines, in place of a space or at any character. */
  private unwrap(open: Open): Parsed | undefined {
    const { head, rest, message } = open;
    const end = rest.findIndex(isTraceLine);
    const lines = [head, ...rest.slice(0, Math.min(end < 0 ? rest.length : end + 1, MAX_WRAPPED_LINES))];
    if (head === '' || lines.length === 1) return message;
    const atColumn = this.widths.size === 1 && this.widths.has(head.length);
    const joins = [lines.reduce(joinAtSpace), lines.join('')];
    for (const joined of atColumn ? joins.reverse() : joins) {
      const parsed = MARK.test(joined) ? parseLine(joined) : undefined;
      if (!parsed || parsed.content instanceof BadInput) continue;
      this.irregular = true;
      if (this.widths.size < 2) this.widths.add(head.length);
      return { ...parsed, after: '' };
    }
    return message;
  }
}

/** A span has spaces only after its commas, and one elsewhere would split a number. */
const joinAtSpace = (text: string, next: string): string =>
  text.includes('SimpleSpan{') && !text.endsWith(',') ? text + next : `${text.trimEnd()} ${next.trimStart()}`;

/** Nothing if the line has another prefix than its record. */
function withoutPrefix(open: Open, text: string): string | undefined {
  if (open.prefix === undefined) open.prefix = prefixOf(open.head) ?? null;
  const [prefix] = (open.prefix ?? CARRIER_TIME).exec(text) ?? [];
  if (prefix !== undefined) return text.slice(prefix.length);
  return !open.prefix || isTraceLine(text) || open.rest.length === 0 ? text : undefined;
}

/** The message of an exception can hold a level too, but then it lacks the time that its record has. */
function isHead(text: string, own: string, open: Open | undefined): boolean {
  if (!LEVEL.test(text)) return false;
  return !open?.marked || open.rest.length === 0 || UP_TO_TIME.test(own) || !UP_TO_TIME.test(open.head);
}
