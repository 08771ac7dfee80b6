// When a log line was written, which is the best end for a failed checkpoint.

const DATE_TIME = /(\d{4})-(\d\d)-(\d\d)[T ](\d\d:\d\d:\d\d)[.,](\d{3})\d*(?: ?(Z\b|UTC\b|[+-]\d\d:?\d\d\b))?/;
const EPOCH =
  /"(?:timeMillis|@?timestamp|time)"\s*:\s*"?(\d{13})\b|"epochSecond"\s*:\s*(\d{10})\s*,\s*"nanoOfSecond"\s*:\s*(\d{1,9})\b/;

/** A record can have other dates too, such as when a log service received it. */
const NAMED = /"(?:@?timestamp|time)"\s*:\s*"([^"]{1,40})"/;

const MINUTE_MS = 60_000;
/** Every time zone is a multiple of this. */
const ZONE_STEP_MS = 15 * MINUTE_MS;
/** A shorter silence cannot hide the hour that a clock jumps forward in spring. */
const ZONE_TRUSTED_MS = 55 * MINUTE_MS;

export interface LogTime {
  ms: number;
  /** Otherwise `ms` is the local time, read as UTC. */
  zoned: boolean;
}

/** From the text around a message. Times without milliseconds are too coarse to use. */
export function findLogTime(text: string): LogTime | undefined {
  const [, millis, seconds, nanos] = EPOCH.exec(text) ?? [];
  if (millis ?? seconds)
    return { ms: millis ? Number(millis) : Number(seconds) * 1000 + Math.floor(Number(nanos) / 1e6), zoned: true };
  const [, year, month, day, time, fraction, zone] = DATE_TIME.exec(NAMED.exec(text)?.[1] ?? text) ?? [];
  const offset = zone === undefined || zone === 'UTC' ? 'Z' : zone.replace(/(\d\d):?(\d\d)/, '$1:$2');
  const ms = year ? Date.parse(`${year}-${month}-${day}T${time}.${fraction}${offset}`) : NaN;
  return Number.isNaN(ms) ? undefined : { ms, zoned: zone !== undefined };
}

/** Flink's default layout names no zone. A completed span is logged as it ends, and so shows the zone. */
export class LogClock {
  private offsetMs: number | undefined;
  private lastLocalMs = 0;

  /** `times` has the innermost layer first. `endedTs` is the span's end, if it is known to be the true one. */
  read(times: LogTime[], endedTs: number | undefined): number | undefined {
    const [own] = times;
    if (!own || own.zoned) return own?.ms;
    const stepMs = own.ms - this.lastLocalMs;
    if (stepMs < -MINUTE_MS || stepMs > ZONE_TRUSTED_MS) this.offsetMs = undefined;
    this.lastLocalMs = own.ms;

    const referenceTs = endedTs ?? times.find(({ zoned }) => zoned)?.ms;
    if (referenceTs !== undefined) {
      const offsetMs = Math.round((own.ms - referenceTs) / ZONE_STEP_MS) * ZONE_STEP_MS;
      const fits =
        Math.abs(own.ms - offsetMs - referenceTs) < 2 * MINUTE_MS && Math.abs(offsetMs) <= 14 * 60 * MINUTE_MS;
      if (fits) this.offsetMs = offsetMs;
    }
    return this.offsetMs === undefined ? undefined : own.ms - this.offsetMs;
  }
}
