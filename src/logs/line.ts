// Finds the spans in one log line, whatever wraps them: a prefix is passed over, and a JSON string is opened.
import { withoutColour } from '../flink/encoding.js';
import { traceIdOf } from '../flink/identity.js';
import { closingQuote } from '../flink/json.js';
import { parseLoggedSpan, SPAN_MARK } from './span.js';
import { findLogTime, LogClock, type LogTime } from './time.js';
import { attempt } from '../flink/payload.js';
import { BadInput, is, parseSpan, type Span } from '../flink/span.js';

/** No JSON writer escapes a letter, so this is in every line that holds a span. */
export const LINE_MARK = 'Reported span: ';
const MAX_LAYERS = 8;
const MAX_AROUND = 4096;
/** Identical spans have the same times, so they are logged close together. */
const REPEAT_WINDOW = 10_000;

const STRING_START = /[:[,]\s*$|^\s*$/;

/** Reads the lines of one log in order, because earlier lines tell its time zone and its repeats. */
export class LogReader {
  private readonly clock = new LogClock();
  private readonly repeats = new Map<string, number>();

  read(line: string, outerTime?: LogTime): (Span | BadInput)[] {
    const found: (Span | BadInput)[] = [];
    this.unwrap(line, outerTime ? [outerTime] : [], found, 0);
    return found;
  }

  private unwrap(wrapped: string, times: LogTime[], found: (Span | BadInput)[], layer: number): void {
    const text = withoutColour(wrapped);
    for (let from = 0, mark = text.indexOf(LINE_MARK); mark >= 0; mark = text.indexOf(LINE_MARK, from)) {
      const open = layer < MAX_LAYERS ? openingQuote(text, from, mark) : -1;
      const floor = from;
      const around = (start: number, end: number): LogTime[] => {
        // The time before a message is its own. One after it is its own only if no record comes between.
        const [after = ''] = text.slice(end, end + MAX_AROUND).split(/\}\s*,\s*\{/, 1);
        const before =
          text
            .slice(Math.max(floor, start - MAX_AROUND), start)
            .split(/\}\s*,\s*\{/)
            .at(-1) ?? '';
        const record = Math.max(0, before.indexOf('{'));
        const own = [findLogTime(before.slice(record)) ?? findLogTime(after), findLogTime(before.slice(0, record))];
        return [...own.filter((time) => time !== undefined), ...times];
      };
      if (open < 0) {
        from = mark + LINE_MARK.length;
        const [head = ''] = text.slice(from, from + SPAN_MARK.length).split(/[\r\n]/, 1);
        if (!SPAN_MARK.startsWith(head)) continue;
        const end = lineEnd(text, mark);
        const message = text.slice(from, end).trimEnd();
        found.push(attempt(() => this.spanOf(message, around(mark, text.length))));
        from = end;
        continue;
      }
      const close = closingQuote(text, open);
      const inner = close < 0 ? undefined : decodeString(text.slice(open, close + 1));
      if (inner === undefined)
        found.push(new BadInput(close < 0 ? 'the span is cut off' : 'the span is in a broken JSON string'));
      else this.unwrap(inner, around(open, close), found, layer + 1);
      from = close < 0 ? text.length : close + 1;
    }
  }

  private spanOf(message: string, times: LogTime[]): Span {
    const span = parseSpan(parseLoggedSpan(message));
    const failed = span.attributes.checkpointStatus === 'FAILED';
    const completed = (span.attributes.checkpointStatus ?? span.attributes.initializationStatus) === 'COMPLETED';
    const loggedTs = this.clock.read(times, completed ? span.endTsMillis : undefined);
    if (loggedTs !== undefined && loggedTs >= span.startTsMillis && (failed || span.endTsMillis === -1)) {
      span.reportedTsMillis = loggedTs;
    }
    if (is(span, 'Checkpoint') || is(span, 'JobInitialization')) return span;
    // Identical spans stay apart. The plugin counts Flink's own in the same way, so both give the same ids.
    const key = traceIdOf(span);
    const repeats = this.repeats.get(key) ?? 0;
    if (this.repeats.size >= REPEAT_WINDOW) this.repeats.delete(this.repeats.keys().next().value ?? '');
    this.repeats.set(key, repeats + 1);
    if (repeats > 0) span.id = String(repeats);
    return span;
  }
}

function lineEnd(text: string, from: number): number {
  const end = text.indexOf('\n', from);
  return end < 0 ? text.length : end;
}

/** The quote that opens a JSON string around `mark`, or -1. */
function openingQuote(text: string, from: number, mark: number): number {
  const before = text.slice(from, mark);
  for (let at = before.lastIndexOf('"'); at >= 0; at = at === 0 ? -1 : before.lastIndexOf('"', at - 1)) {
    if (before[at - 1] === '\\') continue;
    return STRING_START.test(before.slice(Math.max(0, at - 16), at)) ? from + at : -1;
  }
  return -1;
}

function decodeString(literal: string): string | undefined {
  try {
    return JSON.parse(literal) as string;
  } catch {
    return undefined;
  }
}
