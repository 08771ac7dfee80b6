// One HTTP request with a bounded answer. Unlike fetch, it takes certificates, and it never follows a redirect.
import http from 'node:http';
import https from 'node:https';

export interface Tls {
  ca?: Buffer;
  cert?: Buffer;
  key?: Buffer;
}

export interface Answer {
  status: number;
  headers: http.IncomingHttpHeaders;
  body: Buffer;
}

interface Request {
  headers?: http.OutgoingHttpHeaders;
  body?: Uint8Array;
  timeoutMs: number;
  maxBytes: number;
}

export class HttpClient {
  private readonly agent: http.Agent;

  constructor(url: URL, tls: Tls) {
    // An idle connection is closed before the usual servers would close it under a request.
    this.agent = new (url.protocol === 'https:' ? https : http).Agent({ keepAlive: true, timeout: 4000, ...tls });
  }

  request(url: URL, { headers, body, timeoutMs, maxBytes }: Request): Promise<Answer> {
    return new Promise((resolve, reject) => {
      const options = { method: body ? 'POST' : 'GET', headers, agent: this.agent };
      const request = (url.protocol === 'https:' ? https : http).request(url, options, (response) => {
        const chunks: Buffer[] = [];
        let bytes = 0;
        response.on('error', reject);
        response.on('data', (chunk: Buffer) => {
          chunks.push(chunk);
          if ((bytes += chunk.length) > maxBytes) request.destroy(new Error(`the answer is over ${maxBytes} bytes`));
        });
        response.on('end', () => {
          resolve({ status: response.statusCode ?? 0, headers: response.headers, body: Buffer.concat(chunks) });
        });
      });
      const timer = setTimeout(() => request.destroy(new Error(`no answer in ${timeoutMs} ms`)), timeoutMs);
      request.on('error', reject).on('close', () => clearTimeout(timer));
      request.end(body);
    });
  }

  close(): void {
    this.agent.destroy();
  }
}
