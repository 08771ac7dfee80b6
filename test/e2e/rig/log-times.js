// When things happened by the JobManager's own log, read without any of the bridge's code.

/** The records about one job, as {ts, message}. */
export function recordsOf(job) {
  const records = job.flink
    .log('jobmanager.jsonl')
    .split('\n')
    .filter((line) => line.endsWith('}'))
    .map((line) => JSON.parse(line))
    .map((record) => ({ ts: Date.parse(record['@timestamp']), message: record.message }));
  const graphs = records.flatMap(
    ({ message }) =>
      /^Created execution graph (\w+) for job (\w+)/
        .exec(message)
        ?.slice(1)
        .filter((_, at, [, id]) => at === 0 && id === job.id) ?? [],
  );
  return records.filter(({ message }) => [job.id, ...graphs].some((id) => message.includes(id)));
}

/** From the first sign of trouble after `sinceMs` to the job's end, or else to the last subtask that came up. */
export function loggedOutage(job, sinceMs, untilMs = Infinity) {
  const records = recordsOf(job).filter(({ ts }) => ts >= sinceMs && ts <= untilMs);
  const start = records.find(({ message }) => / to (FAILED|RESTARTING|CANCELLING)\b/.test(message));
  const end =
    records.find(({ message }) => /from state (FAILING to FAILED)/.test(message)) ??
    records.findLast(({ message }) => message.includes('from INITIALIZING to RUNNING'));
  return { startMs: start?.ts, endMs: end?.ts };
}
