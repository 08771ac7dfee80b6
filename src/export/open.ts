import type { OtlpSettings, Transport } from './transport.js';

/** Loads only the transport in use, which saves memory and start-up time. */
export async function openTransport(exporter: OtlpSettings | 'console'): Promise<Transport> {
  if (exporter === 'console') return (await import('./console.js')).consoleTransport;
  if (exporter.protocol === 'grpc') return (await import('./grpc.js')).grpcTransport(exporter);
  return (await import('./http.js')).httpTransport(exporter);
}
