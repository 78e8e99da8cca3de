// mhttpd's JSON-RPC. Not with fetch, which rejects the bare LFs in mhttpd's headers.
import type { IncomingMessage } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { decodeText } from '../format/codec.js';

/** mhttpd answers one request at a time, and a long read of history holds it up. */
const SILENCE_MS = 120_000;

/** Sends one call, and gives the reply before its body is read. */
export async function postMhttpd(
  url: string,
  method: string,
  params: unknown,
  signal?: AbortSignal,
): Promise<IncomingMessage> {
  const address = new URL(url);
  address.search = '?mjsonrpc';
  const { request } = await (address.protocol === 'https:'
    ? import('node:https')
    : import('node:http'));
  const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method, params });
  const headers = { 'Content-Type': 'application/json', 'Content-Length': Buffer.byteLength(body) };
  const options = { method: 'POST', headers, agent: false, insecureHTTPParser: true, signal };
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    const call = request(address, { ...options, timeout: SILENCE_MS }, resolve);
    call.on('timeout', () => call.destroy(new Error(`no reply for ${SILENCE_MS / 1000} s`)));
    call.on('error', reject).end(body);
  });
  if (response.statusCode === 200) return response;
  response.destroy();
  const hint =
    response.statusCode === 401
      ? '; only basic authentication, as user:password@host, is supported'
      : '';
  throw new Error(`HTTP status ${response.statusCode}${hint}`);
}

export async function resultOf(response: IncomingMessage, method: string): Promise<unknown> {
  const text = decodeText(await buffer(response));
  if (!text.trimStart().startsWith('{')) throw new Error('the reply is not from an mhttpd');
  const { result, error } = JSON.parse(text) as { result?: unknown; error?: unknown };
  if (error) throw new Error(`mhttpd refused ${method}: ${JSON.stringify(error)}`);
  return result;
}

export const callMhttpd = async (
  url: string,
  method: string,
  params: unknown,
  signal?: AbortSignal,
): Promise<unknown> => resultOf(await postMhttpd(url, method, params, signal), method);
