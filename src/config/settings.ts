// Checks that flags and OTEL_* variables share. A failed one names the setting as the user spelled it.
import { createPrivateKey, X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import * as z from 'zod';
import { messageOf } from '../log.js';

export type Env = Record<string, string | undefined>;

export class BadSetting extends Error {}

/** `find` gives a key's name and value. An empty value counts as unset. */
export function parseSettings<Schema extends z.ZodObject>(
  schema: Schema,
  find: (key: string) => [name: string, value: string | undefined],
): z.infer<Schema> {
  const parsed = schema.safeParse(
    Object.fromEntries(Object.keys(schema.shape).map((key) => [key, find(key)[1]?.trim() || undefined])),
  );
  if (parsed.success) return parsed.data;
  const problems = parsed.error.issues.map(({ path, message }) => {
    const [name, value = ''] = find(String(path[0]));
    // Headers, URLs with a user or a query, and a key pasted in place of its path hold secrets.
    const secret = name.endsWith('HEADERS') || /[@?\n]|-----/.test(value);
    return `${name}${secret ? '' : ` is "${value}", but`} ${message}`;
  });
  throw new BadSetting(problems.join('; '));
}

export const wholeNumber = (least: number, most: number): z.ZodType<number, string> =>
  z
    .string()
    .refine(
      (text) => /^\d+$/.test(text) && +text >= least && +text <= most,
      `must be a whole number from ${least} to ${most}`,
    )
    .transform(Number);

export const isHttpUrl = (text: string): boolean => /^https?:\/\//i.test(text) && URL.canParse(text);

export const httpUrl = z.string().refine(isHttpUrl, 'must be a URL that starts with http:// or https://');

const pemFile = (what: string, check: (pem: Buffer) => unknown): z.ZodType<Buffer, string> =>
  z.string().transform((path, context) => {
    let pem: Buffer | undefined;
    try {
      pem = readFileSync(path);
      check(Buffer.from(pem.toString()));
      return pem;
    } catch (error) {
      const cause = pem ? 'it holds something else' : `it cannot be read (${messageOf(error).split(',', 1).join()})`;
      context.addIssue(`must be the path of ${what} in PEM format: ${cause}`);
      return z.NEVER;
    }
  });

/** `names` are the two settings. */
export function checkIdentity(cert: Buffer | undefined, key: Buffer | undefined, names: string): void {
  try {
    if (!cert !== !key || (cert && key && !new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))))
      throw new Error();
  } catch {
    throw new BadSetting(`${names} must both be set, and belong together`);
  }
}

export const certificateFile = pemFile('a certificate', (pem) => new X509Certificate(pem));
export const keyFile = pemFile('an unencrypted private key', createPrivateKey);
