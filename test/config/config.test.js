import { readFileSync } from 'node:fs';
import t from 'tap';
import { readConfig } from '#src/config/flags.js';
import { readOtelConfig } from '#src/config/otel.js';
import { runCli } from '../support/bridge.js';
import { certificate } from '../support/certificate.js';

const otel = (env) =>
  readOtelConfig(Object.fromEntries(Object.entries(env).map(([key, value]) => [`OTEL_EXPORTER_OTLP_${key}`, value])));

t.test('a flag wins over its variable, which wins over the default', async (t) => {
  const env = {
    FLINK_BRIDGE_PORT: '1',
    FLINK_BRIDGE_DATA_DIR: 'd',
    FLINK_BRIDGE_HOST: '',
    FLINK_BRIDGE_KEEP_FLINK_ATTRIBUTES: 'true',
  };
  t.has(readConfig('serve', ['--port', '2'], env).config, {
    port: 2,
    'data-dir': 'd',
    host: '127.0.0.1',
    'keep-flink-attributes': true,
  });
  t.equal(readConfig('serve', [], {}).config.port, 4319);
});

t.test('a bad setting is named as the user spelled it', async (t) => {
  const serve = (args, env) => () => readConfig('serve', args, env ?? {});
  t.throws(serve(['--port', '70000']), { message: '--port is "70000", but must be a whole number from 0 to 65535' });
  t.throws(serve([], { FLINK_BRIDGE_PORT: 'tcp://10.0.0.1:4319' }), /^FLINK_BRIDGE_PORT .* was set by Kubernetes/);
  t.throws(serve(['--flink-rest-url', 'localhost:8081']), /^--flink-rest-url .* starts with http:\/\//);
  t.throws(serve(['--flink-rest-url', 'me:secret@host']), { message: /^--flink-rest-url must be/ });
  t.throws(serve(['--prot', '1']), /Unknown option '--prot'/);
  t.throws(() => otel({ ENDPOINT: 'collector:4317' }), /^OTEL_EXPORTER_OTLP_ENDPOINT .* write http:\/\/collector:4317/);
  t.match(otel({ TRACES_PROTOCOL: 'http/json' }), {
    exporter: { protocol: 'http/protobuf' },
    warnings: [/^OTEL_EXPORTER_OTLP_TRACES_PROTOCOL is http\/json; using http\/protobuf/],
  });
  t.throws(serve(['--detail', 'some']), { message: '--detail is "some", but must be all or unusual' });
  t.throws(() => otel({ CERTIFICATE: '/no/such.pem' }), /^OTEL_EXPORTER_OTLP_CERTIFICATE .* cannot be read \(ENOENT/);
  t.throws(() => otel({ HEADERS: 'Bearer secret' }), {
    message: /^OTEL_EXPORTER_OTLP_HEADERS must be name=value pairs/,
  });
  const [one, other] = [await certificate(), await certificate()];
  t.throws(() => otel({ CERTIFICATE: one.keyFile }), /holds something else/);
  t.throws(() => otel({ CLIENT_CERTIFICATE: one.certFile }), /must both be set/);
  t.throws(() => otel({ CLIENT_CERTIFICATE: one.certFile, CLIENT_KEY: other.keyFile }), /belong together/);
});

t.test('endpoints follow the specification', async (t) => {
  const url = (env) => otel(env).exporter.url.href;
  t.equal(url({}), 'http://localhost:4317/');
  t.equal(url({ PROTOCOL: 'http/protobuf' }), 'http://localhost:4318/v1/traces');
  t.equal(url({ PROTOCOL: 'http/protobuf', ENDPOINT: 'https://a/otlp/' }), 'https://a/otlp/v1/traces');
  t.equal(url({ PROTOCOL: 'http/protobuf', ENDPOINT: 'https://a', TRACES_ENDPOINT: 'https://b/in' }), 'https://b/in');
  t.equal(url({ ENDPOINT: 'a:4317', INSECURE: 'true' }), 'http://a:4317/');
  t.match(otel({ ENDPOINT: 'http://a:4318' }).warnings, [
    /use port 4317, or set OTEL_EXPORTER_OTLP_PROTOCOL=http\/protobuf/,
  ]);
});

t.test('the command explains itself', async (t) => {
  const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url)));
  t.has(await runCli(['--version']), { code: 0, stdout: `${version}\n` });
  t.match(await runCli(['serve', '--help']), { code: 0, stdout: /--port PORT +Port to listen on \(default: 4319\)/ });
  t.match(await runCli(['serv']), { code: 2, stderr: /^error: Unknown command "serv"[^]*Usage:/ });
  t.match(await runCli(['import']), { code: 2, stderr: /needs one or more files/ });
  t.match(await runCli(['serve', '--port', 'x']), { code: 2, stderr: /"level":"ERROR".*--port is/ });
});
