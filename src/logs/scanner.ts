// Finds the spans in one input. Most lines of a log hold none, and are passed over without being decoded.
import type { Attributes } from '../flink/attributes.js';
import { withoutColour } from '../flink/encoding.js';
import { LINE_MARK, LogReader } from './line.js';
import { findLogTime, type LogTime } from './time.js';
import { attempt, MAX_BODY_BYTES, parsePayload } from '../flink/payload.js';
import { BadInput, type Report } from '../flink/span.js';
import { ContainerLines, type Line, PARTIAL } from './container.js';

export interface Found {
  line: number;
  entry: Report | BadInput;
}

// eslint-disable-next-line no-control-regex -- a colour code can stand between a name and its colon
const PAYLOAD = /"(?:spans|startTs|startTsMillis)"\s*[:\x1b]/;
const START = /"startTs(Millis)?"\s*:/;
/** The header that `yarn logs` prints before each container's files. */
const YARN = /^Container: (container_(?:e\d+_)?(\d+_\d+)_\d+_\d+)/;
const WORTH_A_LOOK = new RegExp([LINE_MARK, PAYLOAD.source, 'Container: container_', PARTIAL.source].join('|'), 'g');

const BOM = /^\xef\xbb\xbf/;
/** JSON that goes on in the next line. */
const DOCUMENT_START = /^\s*(?:\[\s*)?(?:\[|\{|\{\s*"[^\n]*[,[{]|\{\s*"[^\n]*\},)[ \t\r]*$/;

/** In indented JSON, a message's time stands in the lines between it and the start of its record. */
const MEMBER = /^\s+"/;
const LOOK_BACK = 1024;

function timeOfRecord(before: string): LogTime | undefined {
  const records = before.split(/^[ \t,[}]*\{\r?$/m);
  return records.length > 1 ? findLogTime(records.at(-1) ?? '') : undefined;
}

export class Scanner {
  private readonly log = new LogReader();
  private readonly containers = new ContainerLines();
  private resource: Attributes | undefined;
  private line = 0;
  private tail = '';
  private started = false;
  /** The input so far, while it can be one payload on many lines. */
  private document: { blocks: Buffer[]; bytes: number; isPayload: boolean } | undefined;

  /** `block` holds whole lines. */
  scan(block: Buffer): Found[] {
    // One character for each byte, so that positions in the text are positions in the block.
    const text = block.toString('latin1');
    if (!this.started && /\S/.test(text.replace(BOM, ''))) {
      this.started = true;
      const [first = ''] = text.replace(BOM, '').trimStart().split('\n', 1);
      if (DOCUMENT_START.test(withoutColour(first))) this.document = { blocks: [], bytes: 0, isPayload: false };
    }
    const { document } = this;
    if (!document) return this.scanLines(block, text);

    document.blocks.push(block);
    document.bytes += block.length;
    document.isPayload ||= PAYLOAD.test(text);
    const isLog = !document.isPayload && (text.includes(LINE_MARK) || document.bytes > 2 ** 20);
    if (!isLog && document.bytes <= MAX_BODY_BYTES) return [];
    this.document = undefined;
    return document.blocks.flatMap((held) => this.scanLines(held, held.toString('latin1')));
  }

  end(): Found[] {
    if (this.document?.isPayload)
      return this.payload({ text: Buffer.concat(this.document.blocks).toString(), number: this.line + 1 });
    return this.containers.flush().flatMap((line) => this.read(line));
  }

  private scanLines(block: Buffer, text: string): Found[] {
    const found: Found[] = [];
    let next = -1;
    for (let start = 0, end = text.indexOf('\n'); end >= 0; start = end + 1, end = text.indexOf('\n', start)) {
      this.line++;
      if (next < start) {
        WORTH_A_LOOK.lastIndex = start;
        next = WORTH_A_LOOK.exec(text)?.index ?? Infinity;
      }
      if (next > end && !this.containers.joining) continue;
      const from = BOM.test(text.slice(start, start + 3)) ? start + 3 : start;
      const line = this.containers.add(block.subarray(from, text[end - 1] === '\r' ? end - 1 : end), this.line);
      if (!line) continue;
      if (MEMBER.test(line.text)) {
        const before = (start < LOOK_BACK ? this.tail : '') + text.slice(Math.max(0, start - LOOK_BACK), start);
        line.time = timeOfRecord(before);
      }
      for (const each of this.read(line)) found.push(each);
    }
    const ending = block.toString('latin1', Math.max(0, block.length - LOOK_BACK));
    this.tail = (this.tail + ending).slice(-LOOK_BACK);
    return found;
  }

  private read(line: Line): Found[] {
    const { number, time } = line;
    const text = withoutColour(line.text);
    const [, container, application] = YARN.exec(text) ?? [];
    if (container)
      this.resource = { 'yarn.application.id': `application_${application}`, 'yarn.container.id': container };
    // A log can mention one of a payload's names too, but hardly both.
    const holdsSpan = START.test(text) && /"name"\s*:/.test(text);
    const opensPayload = /^\s*\{\s*"(resource|spans)"\s*:/.test(text) && PAYLOAD.test(text);
    if (opensPayload || (holdsSpan && /^\s*[[{]\s*[{"]/.test(text))) return this.payload(line);
    if ((holdsSpan || (START.test(text) && MEMBER.test(text))) && !text.includes(LINE_MARK)) {
      return [{ line: number, entry: new BadInput('a payload must fill its line, or the whole file') }];
    }
    return this.log.read(text, time).map((span) => ({
      line: number,
      entry: span instanceof BadInput ? span : { resource: this.resource, span },
    }));
  }

  private payload({ text, number }: Line): Found[] {
    const entries = attempt(() => parsePayload(text.replace(/^\ufeff/, '')));
    if (entries instanceof BadInput) return [{ line: number, entry: entries }];
    return entries.map((entry, index) => ({
      line: number,
      entry: entry instanceof BadInput && entries.length > 1 ? new BadInput(`span ${index}: ${entry.message}`) : entry,
    }));
  }
}
