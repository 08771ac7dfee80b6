// Listens in on what the plugin posts and what REST answers, and writes it down as the fixtures of `npm test`.
import { mkdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { parseJson } from '#src/flink/json.js';
import { listen, ROOT } from '../../support/system.js';

/** Large parts of REST's answers that the bridge does not read. */
const UNREAD = new Set(['summary', 'aggregated', 'metrics']);

export class Recorder {
  payloads = [];
  answers = new Map();
  scenes = new Map();

  /** Returns the URL of a proxy to `target`. */
  async proxy(t, target) {
    const server = createServer(async (request, reply) => {
      try {
        const { method, url, headers } = request;
        const body = method === 'POST' ? await buffer(request) : undefined;
        const response = await fetch(target + url, {
          method,
          body,
          headers: body && { 'content-type': headers['content-type'] },
        });
        const text = await response.text();
        if (body) this.payloads.push(gunzipSync(body).toString());
        else if (response.ok) this.answers.set(url, text);
        reply.writeHead(response.status).end(text);
      } catch {
        reply.destroy();
      }
    });
    t.teardown(() => server.close().closeAllConnections());
    return `http://127.0.0.1:${await listen(server)}`;
  }

  /** Call it as soon as the trace is in Jaeger, while REST's answers are still those about it. */
  async keep(name, trace, restUrl) {
    // Where Flink sends children the bridge does not ask for subtasks, but a test compares the two sources.
    for (const { tags } of trace.spans.filter(
      ({ parentId, tags }) => parentId === trace.spanId && tags['flink.task.id'],
    )) {
      const checkpoint = `/jobs/${trace.resource['flink.job.id']}/checkpoints/details/${trace.tags['flink.checkpoint.id']}`;
      await (await fetch(`${restUrl}${checkpoint}/subtasks/${tags['flink.task.id']}`)).text();
    }
    const { resource, spans } = this.payloads
      .map(parseJson)
      .find((payload) => payload.spans.some((span) => this.is(span, trace)));
    const span = spans.find((each) => this.is(each, trace));
    const own = trace.name === 'Checkpoint' ? `/details/${span.attributes.checkpointId}` : 'none';
    const rest = [...this.answers]
      .filter(([path]) => path.includes(trace.resource['flink.job.id']))
      .filter(([path]) => !path.includes('/details/') || `${path}/`.includes(`${own}/`))
      .map(([path, text]) => [path, JSON.parse(text, (key, value) => (UNREAD.has(key) ? undefined : value))]);
    this.scenes.set(name, { payload: { resource, spans: [span] }, rest: Object.fromEntries(rest) });
  }

  is(span, trace) {
    return span.name === trace.name && span.startTsMillis === trace.startMs;
  }

  /** `answers` are pairs of a path and a text. */
  writeSamples(version, answers) {
    const graphs = answers.map(([, text]) => text).filter((text) => text.includes('"children"'));
    writeFileSync(
      join(ROOT, 'test/fixtures', `flink-${version}`, 'flame-graphs.json'),
      `[\n${graphs.join(',\n')}\n]\n`,
    );
  }

  write(version, flink) {
    const dir = join(ROOT, 'test/fixtures', `flink-${version}`);
    mkdirSync(dir, { recursive: true });
    const save = (name, text) => writeFileSync(join(dir, name), text.replaceAll(flink.dir, '/flink'));
    for (const [name, { payload, rest }] of this.scenes) {
      const answers = Object.entries(rest).map(([path, body]) => `${JSON.stringify(path)}: ${JSON.stringify(body)}`);
      save(`${name}.json`, `{"payload": ${JSON.stringify(payload)},\n"rest": {\n${answers.join(',\n')}\n}}\n`);
    }
    const marks = [...this.scenes.values()].map(
      ({ payload: { spans } }) => `name=${spans[0].name}, startTsMillis=${spans[0].startTsMillis}`,
    );
    for (const extension of ['log', 'jsonl']) {
      const lines = flink.log(`jobmanager.${extension}`).split('\n');
      const kept = lines.filter(
        (line) => marks.some((mark) => line.includes(mark)) || /Completed checkpoint [1-5] /.test(line),
      );
      save(`jobmanager.${extension}`, `${kept.join('\n')}\n`);
    }
  }
}

/** What REST says of a job just after an outage. */
export async function recordOutage({ flink, id }) {
  const read = async (path) =>
    JSON.stringify(await flink.rest(path), (key, value) => (UNREAD.has(key) ? undefined : value));
  const { jobs } = await flink.rest('/jobs/overview');
  const answers = [`"/jobs/overview": ${JSON.stringify({ jobs: jobs.filter(({ jid }) => jid === id) })}`];
  const vertices = (await flink.rest(`/jobs/${id}`)).vertices.map((vertex) => `/vertices/${vertex.id}`);
  for (const path of ['', '/exceptions', '/checkpoints', ...vertices]) {
    answers.push(`"/jobs/${id}${path}": ${await read(`/jobs/${id}${path}`)}`);
  }
  const text = `{"rest": {\n${answers.join(',\n')}\n}}\n`.replaceAll(flink.dir, '/flink');
  writeFileSync(join(ROOT, 'test/fixtures', `flink-${flink.version}`, 'outage.json'), text);
}

/** The JobManager's log from the job's submission on, and the checkpoints that REST listed. */
export function recordOldLog({ flink, listed }) {
  const dir = join(ROOT, 'test/fixtures/ordinary');
  mkdirSync(dir, { recursive: true });
  const log = flink.log('jobmanager.log');
  const from = log.lastIndexOf('\n', log.indexOf('Received JobGraph submission')) + 1;
  writeFileSync(join(dir, `${flink.version}.log`), log.slice(from).replaceAll(flink.dir, '/flink'));
  const rows = [...listed.values()]
    .sort((a, b) => a.id - b.id)
    .map(({ id, trigger_timestamp, status }) => JSON.stringify([id, trigger_timestamp, status]));
  writeFileSync(join(dir, `${flink.version}.json`), `[\n${rows.join(',\n')}\n]\n`);
}
