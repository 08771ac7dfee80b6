import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import selfsigned from 'selfsigned';
import { tempDir } from './system.js';

/** A new certificate for localhost and `name` that is its own CA. */
export async function certificate(name = 'localhost') {
  const extensions = [
    { name: 'basicConstraints', cA: true },
    { name: 'subjectAltName', altNames: [...new Set(['localhost', name])].map((value) => ({ type: 2, value })) },
  ];
  const pems = await selfsigned.generate([{ name: 'commonName', value: 'localhost' }], {
    keyType: 'ec',
    algorithm: 'sha256',
    extensions,
  });
  const dir = tempDir();
  const [certFile, keyFile] = [join(dir, 'cert.pem'), join(dir, 'key.pem')];
  writeFileSync(certFile, pems.cert);
  writeFileSync(keyFile, pems.private);
  return { cert: Buffer.from(pems.cert), key: Buffer.from(pems.private), certFile, keyFile };
}
