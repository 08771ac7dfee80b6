// Finds payloads, spans and Flink's messages in one input. Most lines hold none, and are passed over undecoded.
import type { Attributes } from '../flink/attributes.js';
import { withoutColour } from '../flink/encoding.js';
import { attempt, MAX_BODY_BYTES, parsePayload } from '../flink/payload.js';
import { BadInput, PastLimit, type Report } from '../flink/span.js';
import type { Zone } from './clock.js';
import { ContainerLines, type Line, PARTIAL } from './container.js';
import { Entries, type Entry, type Source } from './entries.js';
import { MARK } from './fields.js';
import { LINE_MARK } from './span.js';
import { MAX_LINE_BYTES } from './text.js';
import { Unwrapper } from './unwrap.js';

export interface Found {
  source: Source;
  line: number;
  entry: Report | BadInput;
}

// eslint-disable-next-line no-control-regex -- a colour code can stand between a name and its colon
const PAYLOAD = /"(?:spans|startTs|startTsMillis)"\s*[:\x1b]/;
const START = /"startTs(Millis)?"\s*:/;
/** The header that `yarn logs` prints before each container's files. */
const YARN = /^Container: (container_(?:e\d+_)?(\d+_\d+)_\d+_\d+)/;
const WORTH_A_LOOK = new RegExp([MARK.source, 'Container: container_'].join('|'), 'g');
const WITH_WRAPPERS = new RegExp([WORTH_A_LOOK.source, PAYLOAD.source, PARTIAL.source, '\xc2\xa0'].join('|'), 'g');

const BOM = /^\xef\xbb\xbf/;
/** JSON that goes on in the next line. */
const DOCUMENT_START = /^\s*(?:\[\s*)?(?:\[|\{|\{\s*"[^\n]*[,[{]|\{\s*"[^\n]*\},)[ \t\r]*$/;
const PARTIAL_CRI = / std(?:out|err) P /;
const FRAME = '\tat ';
const MEMBER = /^\s+"/;
/** Every line of this much is read, which shows how the log was saved. */
const THOROUGH_BYTES = 2 ** 18;

export class Scanner {
  readonly entries: Entries;
  private readonly lines: Unwrapper;
  private readonly containers = new ContainerLines();
  private line = 0;
  private bytes = 0;
  private started = false;
  /** The lines at the end of the last block that were passed over. */
  private unread: Buffer | undefined;
  /** The input so far, while it can be one payload on many lines. */
  private document: { blocks: Buffer[]; bytes: number; isPayload: boolean } | undefined;

  /** Payloads and bad input go to `found` at once. What a log says goes to `logged`, to be put in order. */
  constructor(
    private readonly source: Source,
    private readonly found: (found: Found) => void,
    logged: (entry: Entry) => void,
    assumed?: Zone,
  ) {
    this.entries = new Entries(source, logged, (entry, line) => found({ source, line, entry }), assumed);
    this.lines = new Unwrapper((record) => this.entries.add(record));
  }

  /** `block` holds whole lines. */
  scan(block: Buffer): void {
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
    if (isLog || document.bytes > MAX_BODY_BYTES) this.scanDocument();
  }

  get isInRecord(): boolean {
    return this.lines.records.collecting;
  }

  /** For a pipe that has gone quiet. */
  pause(): void {
    this.lines.pause();
    this.entries.flush();
  }

  end(): void {
    if (this.document?.isPayload)
      return this.payload({ text: Buffer.concat(this.document.blocks).toString(), number: this.line + 1 });
    this.scanDocument();
    // They tell until when the log goes on.
    for (const text of this.unread?.toString().split('\n') ?? []) this.lines.add(text, { line: this.line, times: [] });
    for (const line of this.containers.flush()) this.read(line);
    this.lines.end();
    this.entries.end();
  }

  private scanDocument(): void {
    const blocks = this.document?.blocks ?? [];
    this.document = undefined;
    for (const held of blocks) this.scanLines(held, held.toString('latin1'));
  }

  private scanLines(block: Buffer, text: string): void {
    const thorough = this.bytes < THOROUGH_BYTES || this.source.newestFirst;
    const wrapped = text.includes('"') || text.includes('\xa0') || PARTIAL_CRI.test(text);
    const worthALook = wrapped ? WITH_WRAPPERS : WORTH_A_LOOK;
    const isOdd = text.includes('\r') || text.includes('\xa0');
    this.bytes += block.length;
    let [next, readTo] = [-1, 0];
    for (let start = 0, end = text.indexOf('\n'); end >= 0; start = end + 1, end = text.indexOf('\n', start)) {
      this.line++;
      if (!thorough && !this.lines.needsEveryLine && !this.containers.joining) {
        if (next < start) {
          worthALook.lastIndex = start;
          next = worthALook.exec(text)?.index ?? Infinity;
        }
        if (next > end && end - start < MAX_LINE_BYTES) continue;
      }
      if (start > readTo || (start === 0 && this.unread)) this.lines.pause();
      const plain = !thorough && this.lines.isPlain && !this.containers.joining;
      if (plain && this.lines.records.collecting && text.startsWith(FRAME, start)) {
        for (; text.startsWith(FRAME, end + 1); end = text.indexOf('\n', end + 1)) this.line++;
        this.lines.records.addToTrace(block.toString('utf8', start, end).replaceAll('\r', ''));
      } else if (end - start >= MAX_LINE_BYTES) {
        this.refuse(this.line, new PastLimit('the line is longer than the limit of 64 MiB'));
      } else {
        const from = text[start] === '\xef' && BOM.test(text.slice(start, start + 3)) ? start + 3 : start;
        const to = text[end - 1] === '\r' ? end - 1 : end;
        const line = block.toString('utf8', from, to);
        const isUsual = plain && !(isOdd && /[\r\u00a0]/.test(line)) && this.lines.records.addUsual(line, this.line);
        if (!isUsual) this.read(this.containers.add(block.subarray(from, to), line, this.line));
      }
      readTo = end + 1;
    }
    this.unread = readTo < block.length ? block.subarray(readTo) : undefined;
  }

  private read(line: Line | undefined): void {
    if (!line) return;
    const { number, time, stream } = line;
    const text = withoutColour(line.text);
    if (text.startsWith('Container: ')) this.entries.resource = yarnResource(text) ?? this.entries.resource;
    if (text.includes('"') && PAYLOAD.test(text)) {
      // A log can mention one of a payload's names too, but hardly both.
      const holdsSpan = START.test(text) && /"name"\s*:/.test(text);
      const opensPayload = /^\s*\{\s*"(resource|spans)"\s*:/.test(text);
      if (opensPayload || (holdsSpan && /^\s*[[{]\s*[{"]/.test(text))) return this.payload(line);
      if ((holdsSpan || (START.test(text) && MEMBER.test(text))) && !text.includes(LINE_MARK))
        return this.refuse(number, new BadInput('a payload must fill its line, or the whole file'));
    }
    this.lines.add(text, { line: number, times: time ? [time] : [], stream });
  }

  private refuse(line: number, entry: BadInput): void {
    this.found({ source: this.source, line, entry });
  }

  private payload({ text, number: line }: Line): void {
    const entries = attempt(() => parsePayload(text.replace(/^\ufeff/, '')));
    if (entries instanceof BadInput) return this.refuse(line, entries);
    for (const [index, entry] of entries.entries()) {
      if (entry instanceof BadInput && entries.length > 1)
        this.refuse(line, new BadInput(`span ${index}: ${entry.message}`));
      else this.found({ source: this.source, line, entry });
    }
  }
}

function yarnResource(text: string): Attributes | undefined {
  const [, container, application] = YARN.exec(text) ?? [];
  if (!container) return undefined;
  return { 'yarn.application.id': `application_${application}`, 'yarn.container.id': container };
}
