// The standard OTEL_* variables. The SDK only warns of a bad one and goes on; here it stops the start.
import { createSecureContext } from 'node:tls';
import * as z from 'zod';
import type { OtlpSettings } from '../export/transport.js';
import { BadSetting, certificateFile, type Env, isHttpUrl, keyFile, parseSettings, wholeNumber } from './settings.js';

export interface OtelConfig {
  exporter: OtlpSettings | 'console';
  resource: Record<string, string>;
  /** Never to be logged. */
  secrets: string[];
  /** What is allowed, but is probably a mistake. */
  warnings: string[];
}

const pairs = z.string().transform((text, context): Record<string, string> => {
  try {
    const entries = text.split(',').filter((entry) => entry.trim());
    return Object.fromEntries(
      entries.map((entry) => {
        const at = entry.indexOf('=');
        if (at < 0 || !entry.slice(0, at).trim()) throw new URIError();
        return [decodeURIComponent(entry.slice(0, at).trim()), decodeURIComponent(entry.slice(at + 1).trim())];
      }),
    );
  } catch {
    context.addIssue(
      'must be name=value pairs with commas between them; write a comma as %2C and a percent sign as %25',
    );
    return z.NEVER;
  }
});

const oneOf = <const Value extends string>(...values: Value[]): z.ZodType<Value, string> =>
  z
    .string()
    .toLowerCase()
    .pipe(z.enum(values, `must be ${values.join(' or ')}`));

const general = z.object({
  TRACES_EXPORTER: oneOf('otlp', 'console').default('otlp'),
  SERVICE_NAME: z.string().optional(),
  RESOURCE_ATTRIBUTES: pairs.default({}),
});

const isHeader = ([name, value]: [string, string]): boolean => /^[\w.-]+$/.test(name) && /^[ -~]*$/.test(value);

/** Each is OTEL_EXPORTER_OTLP_<key>, and OTEL_EXPORTER_OTLP_TRACES_<key> wins over it. */
export const otlp = z.object({
  ENDPOINT: z.string().optional(),
  PROTOCOL: oneOf('grpc', 'http/protobuf').default('grpc'),
  HEADERS: pairs
    .refine(
      (headers) => Object.entries(headers).every(isHeader),
      'must have names of letters, digits, - _ and ., and values of printable ASCII',
    )
    .default({}),
  COMPRESSION: oneOf('gzip', 'none').default('none'),
  TIMEOUT: wholeNumber(1, 3_600_000).default(10_000),
  INSECURE: z.stringbool('must be true or false').optional(),
  CERTIFICATE: certificateFile.optional(),
  CLIENT_CERTIFICATE: certificateFile.optional(),
  CLIENT_KEY: keyFile.optional(),
});

export function readOtelConfig(env: Env): OtelConfig {
  const { TRACES_EXPORTER, SERVICE_NAME, RESOURCE_ATTRIBUTES } = parseSettings(general, (key) => [
    `OTEL_${key}`,
    env[`OTEL_${key}`],
  ]);
  const resource = { ...RESOURCE_ATTRIBUTES, ...(SERVICE_NAME && { 'service.name': SERVICE_NAME }) };
  if (TRACES_EXPORTER === 'console') return { exporter: 'console', resource, secrets: [], warnings: [] };

  const nameOf = (key: string): string =>
    `OTEL_EXPORTER_OTLP_${env[`OTEL_EXPORTER_OTLP_TRACES_${key}`]?.trim() ? 'TRACES_' : ''}${key}`;
  const values = parseSettings(otlp, (key) => [nameOf(key), env[nameOf(key)]]);
  const { PROTOCOL: protocol, HEADERS: headers, CERTIFICATE: ca, CLIENT_CERTIFICATE: cert, CLIENT_KEY: key } = values;
  try {
    if (!cert !== !key) throw new Error();
    if (cert) createSecureContext({ cert, key });
  } catch {
    throw new BadSetting(
      `${nameOf('CLIENT_CERTIFICATE')} and ${nameOf('CLIENT_KEY')} must both be set, and belong together`,
    );
  }
  const url = endpointOf(values, nameOf('ENDPOINT'));

  const warnings: string[] = [];
  const [usual, other, otherProtocol] =
    protocol === 'grpc' ? ['4317', '4318', 'http/protobuf'] : ['4318', '4317', 'grpc'];
  if (url.port === other) {
    warnings.push(
      `The protocol is ${protocol}, but port ${other} usually speaks ${otherProtocol}: use port ${usual}, or set OTEL_EXPORTER_OTLP_PROTOCOL=${otherProtocol}`,
    );
  }
  if (url.protocol === 'http:' && (ca ?? cert)) {
    warnings.push(`Certificates are set but not used, because ${nameOf('ENDPOINT')} does not start with https://`);
  }
  // Shorter values, such as a tenant's number, would blot out half of every line.
  const secrets = Object.values(headers).flatMap((value) => [value, value.split(' ').at(-1) ?? '']);
  return {
    exporter: {
      protocol,
      url,
      headers,
      gzip: values.COMPRESSION === 'gzip',
      timeoutMs: values.TIMEOUT,
      tls: { ca, cert, key },
    },
    resource,
    secrets: secrets.filter((secret) => secret.length >= 6),
    warnings,
  };
}

function endpointOf({ ENDPOINT, PROTOCOL, INSECURE, CERTIFICATE }: z.infer<typeof otlp>, name: string): URL {
  const grpc = PROTOCOL === 'grpc';
  let text = ENDPOINT ?? `http://localhost:${grpc ? 4317 : 4318}`;
  if (!text.includes('://') && grpc && (INSECURE !== undefined || CERTIFICATE))
    text = `${INSECURE ? 'http' : 'https'}://${text}`;
  if (text.includes('@'))
    throw new BadSetting(`${name} must not hold a user or password: put them in OTEL_EXPORTER_OTLP_HEADERS`);
  if (!isHttpUrl(text)) {
    const [shown = ''] = text.split('?');
    const hint = shown.includes('://')
      ? `such as http://collector:${grpc ? 4317 : 4318}`
      : `write http://${shown}, or https://${shown} for TLS`;
    throw new BadSetting(`${name} is "${shown}", but must be a URL with the scheme http:// or https://: ${hint}`);
  }
  const url = new URL(text);
  if (!grpc && !name.includes('TRACES')) url.pathname = `${url.pathname.replace(/\/(v1\/traces)?$/, '')}/v1/traces`;
  return url;
}
