// From a file's bytes to blocks of whole lines in UTF-8, without holding more than one line.
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { isGzip, sniffEncoding } from '../flink/encoding.js';
import { MAX_BODY_BYTES } from '../flink/payload.js';

/** A string of 128 KiB or more gets memory pages of its own from V8, which slows a scan. */
export const CHUNK_BYTES = 120 * 1024;
const NEWLINE = 0x0a;
export const MAX_LINE_BYTES = MAX_BODY_BYTES;

/** By their first bytes. */
const ARCHIVES = new Map([
  ['504b0304', 'zip'],
  ['425a68', 'bzip2'],
  ['fd377a58', 'xz'],
  ['28b52ffd', 'zstd'],
]);

type Chunks = AsyncIterable<Buffer>;

/** The first bytes, and all chunks including them. */
async function peek(chunks: Chunks): Promise<[head: Buffer, all: Chunks]> {
  const iterator = chunks[Symbol.asyncIterator]();
  let head: Buffer = Buffer.alloc(0);
  while (head.length < 4) {
    const next = await iterator.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* all(): Chunks {
    yield head;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return [head, all()];
}

async function* toUtf8(chunks: Chunks): Chunks {
  const [head, all] = await peek(chunks);
  const encoding = sniffEncoding(head);
  const archive = ARCHIVES.get(head.toString('hex', 0, 4)) ?? ARCHIVES.get(head.toString('hex', 0, 3));
  if (archive) throw new Error(`it is packed with ${archive}; unpack it first (gzip needs no unpacking)`);
  if (isGzip(head)) {
    yield* toUtf8(
      pipeline(Readable.from(all, { objectMode: false }), createGunzip({ chunkSize: CHUNK_BYTES }), () => undefined),
    );
  } else if (encoding === 'utf-8') {
    yield* all;
  } else {
    const decoder = new TextDecoder(encoding);
    for await (const chunk of all) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  }
}

/** Each block ends with a newline. A line past the limit is cut there, and so is reported if it holds a span. */
export async function* lineBlocks(chunks: Chunks): Chunks {
  let rest: Buffer[] = [];
  let restBytes = 0;
  const keep = (part: Buffer): void => {
    if (restBytes < MAX_LINE_BYTES && part.length > 0) rest.push(part);
    restBytes += part.length;
  };
  for await (const chunk of toUtf8(chunks)) {
    const first = chunk.indexOf(NEWLINE) + 1;
    const last = chunk.lastIndexOf(NEWLINE) + 1;
    if (first > 0) {
      yield Buffer.concat([...rest, chunk.subarray(0, first)]);
      if (last > first) yield chunk.subarray(first, last);
      rest = [];
      restBytes = 0;
    }
    keep(chunk.subarray(last));
  }
  if (rest.length > 0) yield Buffer.concat([...rest, Buffer.of(NEWLINE)]);
}
