// A Java stack trace, read down to its innermost cause, and the kinds of failure that have a next step of their own.

export interface Cause {
  /** Absent where an old Flink logged only the message of an exception from a TaskManager. */
  type?: string;
  message: string;
}

export interface FailureKind {
  kind: string;
  /** Tried on the class and message of every cause. */
  pattern: RegExp;
  advice: string;
  /** The subtask that reports such a failure merely noticed it. */
  bystander?: true;
}

/** The first match wins: a lost TaskManager also shows as a refused connection. */
export const FAILURE_KINDS: FailureKind[] = [
  {
    kind: 'out_of_memory',
    pattern: /OutOfMemoryError|OOMKilled|running beyond (physical|the 'PHYSICAL') memory/,
    advice: 'Raise the part of taskmanager.memory that the message names, or find what holds it with a heap dump.',
  },
  {
    kind: 'no_slots',
    pattern: /NoResourceAvailableException/,
    advice: 'Check that enough TaskManagers can start and register (quota, pending pods), or lower the parallelism.',
    bystander: true,
  },
  {
    kind: 'taskmanager_lost',
    pattern:
      /TaskManager with id|RemoteTransportException|RecipientUnreachableException|The TaskExecutor is shutting down|Worker \S+ is terminated|Pod terminated|Container (released|exited|killed)|The assigned slot \S+ was removed/,
    advice:
      "Find out why that TaskManager went away: its pod's events and exit code, its last log lines, long GC pauses.",
    bystander: true,
  },
  {
    kind: 'checkpoint_failures',
    pattern: /Exceeded checkpoint tolerable failure threshold/,
    advice: 'Mend what made the checkpoint fail; execution.checkpointing.tolerable-failed-checkpoints rides out a few.',
    bystander: true,
  },
  {
    kind: 'network_buffers',
    pattern: /Insufficient number of network buffers/,
    advice: 'Raise taskmanager.memory.network.fraction or .max, or lower the parallelism.',
  },
  {
    kind: 'disk_full',
    pattern: /No space left on device|Disk quota exceeded/,
    advice: "Free or enlarge the disk that the message names; RocksDB's files are under io.tmp.dirs.",
  },
  {
    kind: 'incompatible_state',
    pattern: /StateMigrationException|Cannot map checkpoint\/savepoint state/,
    advice: 'The state does not fit this version of the job: compare operator uids and state types with the last one.',
  },
  {
    kind: 'class_path',
    pattern: /ClassNotFoundException|NoClassDefFoundError|NoSuchMethodError|NoSuchFieldError/,
    advice: "A jar is missing or has another version: compare the job's dependencies with lib/ and plugins/.",
  },
  {
    kind: 'access_denied',
    pattern:
      /Access ?Denied|AccessControlException|Permission denied|ExpiredToken|(Authorization|Authentication)Exception/,
    advice: 'Check the credentials and permissions for the system or path that the message names.',
  },
  {
    kind: 'connection',
    pattern: /ConnectException|UnknownHostException|NoRouteToHost|SocketTimeoutException|Connection (refused|reset)/,
    advice: 'Check that the system that the message names is up, and can be reached from where the job runs.',
  },
];

const CAUSED_BY = 'Caused by: ';
export const FRAME = /^\s*(?:at \S+\(|\.\.\. \d+ (?:more|common frames))/;
const FRAMES = /(\n\tat \S+\().*(?:\n\tat .*)*/g;
const SUPPRESSED = /^(\s*)Suppressed: /;
/** Flink's stand-in for an exception whose class the JobManager may not have. */
const STAND_IN = /^(?:org\.apache\.flink\.util\.SerializedThrowable(?:: |$))+/;
const HEAD = /^((?:[\w$]+\.)+[A-Z][\w$]*|[\w$]*(?:Exception|Error))(?::\s*|$)/;
const MAX_MESSAGE = 2000;

/** One failure is asked about many times in a row, and in a loop the next is often the same. */
let lastRead: { stacktrace: string; causes: readonly Cause[] } = { stacktrace: '', causes: [] };

/** Outermost first. */
export function causesOf(stacktrace: string): readonly Cause[] {
  if (stacktrace !== lastRead.stacktrace) lastRead = { stacktrace, causes: readCauses(stacktrace) };
  return lastRead.causes;
}

/** What a suppressed exception was caused by is indented further, and is no part of the chain. */
function readCauses(stacktrace: string): Cause[] {
  const heads: string[] = [];
  let inMessage = true;
  let suppressedIndent = Infinity;
  for (const line of stacktrace.replace(FRAMES, '$1').split('\n')) {
    if (FRAME.test(line)) {
      inMessage = false;
      continue;
    }
    const text = line.trim();
    const indent = line.search(/\S/);
    if (SUPPRESSED.test(line)) {
      inMessage = false;
      if (indent > 0) suppressedIndent = Math.min(suppressedIndent, indent);
    } else if (text.startsWith(CAUSED_BY)) {
      inMessage = indent < suppressedIndent && !text.includes('[CIRCULAR REFERENCE');
      if (inMessage) heads.push(text.slice(CAUSED_BY.length));
    } else if (inMessage && text) {
      const head = heads.pop();
      heads.push(head === undefined ? text : head.length < MAX_MESSAGE ? `${head} ${text}` : head);
    }
  }
  return heads.map((head) => {
    const own = head.replace(STAND_IN, '');
    const [prefix = '', type] = HEAD.exec(own) ?? [];
    return { type, message: own.slice(prefix.length, prefix.length + MAX_MESSAGE).trim() };
  });
}

export const describeCause = ({ type, message }: Cause): string => [type, message].filter(Boolean).join(': ');

export const rootCauseOf = (stacktrace: string): Cause | undefined => causesOf(stacktrace).at(-1);

export function kindOf(stacktrace: string): FailureKind | undefined {
  const text = causesOf(stacktrace).map(describeCause).join('\n');
  return FAILURE_KINDS.find(({ pattern }) => pattern.test(text));
}

const LOST =
  /TaskManager with id ([^\s(]+)|(?:remote task manager|to task manager) '[^']*\[ ?([^\s(\]]+)|Worker (\S+) is/;

/** The id of the TaskManager that a failure of the kind `taskmanager_lost` names. */
export const lostTaskManager = (stacktrace: string): string | undefined =>
  LOST.exec(stacktrace)?.slice(1).find(Boolean);

/** Cutting the end would lose the innermost cause, so each cause gives up its outer frames instead. */
export function shorten(stacktrace: string, length: number): string {
  if (stacktrace.length <= length) return stacktrace;
  const parts = stacktrace.split(`\n${CAUSED_BY}`);
  const kept = parts.length > 8 ? [...parts.slice(0, 4), ...parts.slice(-4)] : parts;
  const share = Math.floor(length / kept.length) - CAUSED_BY.length - 2;
  const cut = (part: string): string => {
    if (part.length <= share) return part;
    const lineEnd = part.lastIndexOf('\n', share);
    return part.slice(0, lineEnd > 0 ? lineEnd : share);
  };
  return kept.map(cut).join(`\n${CAUSED_BY}`);
}
