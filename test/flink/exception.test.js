// Made-up stack traces, in the forms that the JVM, log4j and Flink print.
import t from 'tap';
import { kindOf, lostTaskManager, rootCauseOf, shorten } from '#src/flink/exception.js';

const frames = (count) => '\tat com.example.Job.run(Job.java:1)\n'.repeat(count);

t.test('the root cause is the innermost one, whatever wraps it', async (t) => {
  const refused = { type: 'java.net.ConnectException', message: 'Connection refused: db:5432' };
  const chain = `java.io.IOException: Writing records failed\n${frames(2)}Caused by: java.net.ConnectException: Connection refused: db:5432\n${frames(1)}\t... 4 more\n`;
  t.same(rootCauseOf(chain), refused);
  t.same(rootCauseOf(chain.replaceAll('\n', '\r\n')), refused);
  t.same(rootCauseOf(chain.replaceAll('java.net', 'org.apache.flink.util.SerializedThrowable: java.net')), refused);
  const suppressed = `\tSuppressed: a.Other: x\n\t${frames(1)}\tCaused by: a.Deeper: y\n\t${frames(1)}`;
  t.same(rootCauseOf(chain + suppressed), refused, 'but not the cause of a suppressed exception');
  t.same(rootCauseOf(`${chain}Caused by: [CIRCULAR REFERENCE: java.io.IOException: x]`), refused);
  t.same(rootCauseOf(`a.B: first\n  second\n${frames(1)}`), { type: 'a.B', message: 'first second' });
  t.same(rootCauseOf('java.lang.NullPointerException'), { type: 'java.lang.NullPointerException', message: '' });
  t.same(rootCauseOf('org.apache.flink.util.SerializedThrowable: Pool closed'), {
    type: undefined,
    message: 'Pool closed',
  });
  t.equal(rootCauseOf(''), undefined);
});

t.test('a long stack trace keeps its innermost cause', async (t) => {
  const long = `a.Outer: x\n${`${frames(300)}Caused by: a.Middle: y\n`.repeat(20)}Caused by: a.Inner: z\n${frames(900)}`;
  t.ok(shorten(long, 4000).length <= 4000);
  t.same(rootCauseOf(shorten(long, 4000)), { type: 'a.Inner', message: 'z' });
});

t.test('a lost TaskManager is not taken for a refused connection, and is the remote one', async (t) => {
  const remote = `o.a.f.RemoteTransportException: Connecting to remote task manager 'h/10.0.0.1:5 [ tm-2 ] ' has failed.\nCaused by: java.net.ConnectException: Connection refused`;
  t.same([kindOf(remote).kind, lostTaskManager(remote)], ['taskmanager_lost', 'tm-2']);
  t.equal(lostTaskManager('a.B: Heartbeat of TaskManager with id container_7(node:8041) timed out.'), 'container_7');
  t.equal(kindOf(`a.B: x\n\tat a.OutOfMemoryErrorHandler.run(A.java:1)`), undefined, 'frames do not count');
});
