// What a logger's layout, and whatever carried its lines, put in front of a message.
import { attempt } from '../flink/payload.js';
import { BadInput } from '../flink/span.js';
import { MARK } from './fields.js';
import { isCutOff, type Message, parseMessage } from './messages.js';
import { LINE_MARK, type LoggedSpan, parseLoggedSpan, SPAN_MARK } from './span.js';
import { findTimes } from './time.js';

export const LEVEL = /^.{0,400}?\b(?:INFO|WARN(?:ING)?|ERROR|DEBUG|TRACE|FATAL)\b/;
export const UP_TO_TIME = /^.{0,200}?\d\d:\d\d:\d\d\S*\s+/;
/** Names of tasks and jobs can hold a dash too. */
export const UP_TO_DASH = new RegExp(`${LEVEL.source}(?:(?!Source: |Sink: |Job |Deploying )[^>]){0,400}? [-–] +`);
const BRACKETS = '[\\]:|\\s]*(?:\\[[^\\]]{0,200}\\][:|\\s]*)*';
const UP_TO_LOGGER = new RegExp(`^.{0,600}?\\bExecutionGraph\\b\\S*${BRACKETS}(?:- )?`);
const UP_TO_LEVEL = new RegExp(LEVEL.source + BRACKETS);
/** A line that goes on straight after a logger's name and a colon. */
const AFTER_COLON = /^.{0,600}?\.ExecutionGraph: /;

export interface Parsed {
  content: Message | LoggedSpan | BadInput;
  before: string;
  after: string;
}

export function parseLine(text: string): Parsed | undefined {
  if (text.includes(LINE_MARK)) return parseSpanLine(text);
  const known = (AFTER_COLON.exec(text) ?? UP_TO_DASH.exec(text))?.[0].length;
  for (const at of known === undefined ? possibleStarts(text) : [known]) {
    const rest = text.slice(at);
    const message = parseMessage(rest);
    const content = message ?? (isCutOff(rest) ? new BadInput('the message is cut off') : undefined);
    if (content) return { content, before: text.slice(0, at), after: rest.slice(message?.text.length) };
  }
  return undefined;
}

/** In a layout that is not Flink's own. A task's message starts with its name, which can be anything. */
function possibleStarts(text: string): number[] {
  const afterHead = [UP_TO_LOGGER, UP_TO_LEVEL, UP_TO_TIME].map((head) => head.exec(text)?.[0].length).find(Boolean);
  const named = text.slice(0, 1000).search(/\b(?:Job|Deploying) /);
  return [text.search(MARK), named, afterHead ?? 0].filter((at) => at >= 0);
}

function parseSpanLine(line: string): Parsed | undefined {
  const wholeAt = line.indexOf(LINE_MARK + SPAN_MARK);
  const at = wholeAt < 0 ? line.lastIndexOf(LINE_MARK) : wholeAt;
  const text = line.slice(at + LINE_MARK.length).trimEnd();
  if (!SPAN_MARK.startsWith(text.slice(0, SPAN_MARK.length))) return undefined;
  const content = attempt(() => parseLoggedSpan(text));
  return { content, before: line.slice(0, at), after: text.slice(text.lastIndexOf('}') + 1) };
}

const PREFIX_PART = /^ +|\d[\d:.,TZ+-]{7,}(?= |$)|\d+|\W/g;

/** What the other lines of a record start with, given its first: the same but for times and line numbers. */
export function prefixOf(head: string): RegExp | undefined {
  const prefix = head.slice(0, findTimes(LEVEL.exec(head)?.[0] ?? '').at).replace(/[["]$/, '');
  if (prefix === '' || /^\d+[/.-]\d+[/.-]\d+ $/.test(prefix)) return undefined;
  const pattern = prefix.replace(PREFIX_PART, (part, at: number) => {
    if (at === 0 && part.trim() === '') return ' *';
    if (/^\d/.test(part)) return /^\d+$/.test(part) ? '\\d+' : '\\d[\\d:.,TZ+-]*';
    // grep marks the lines after a match with a dash.
    return part === ':' ? '[:-]' : `\\u${part.charCodeAt(0).toString(16).padStart(4, '0')}`;
  });
  return new RegExp(`^${/^\d/.test(prefix) ? ' *' : ''}${pattern}`);
}
