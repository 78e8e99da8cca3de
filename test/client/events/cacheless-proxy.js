// link-proxy.js, before an mserver that seems to keep no write cache however it is asked.
import { Socket } from 'node:net';

const SET_CACHE_SIZE = 11106;
const { write } = Socket.prototype;
Socket.prototype.write = function (chunk, ...rest) {
  if (chunk.length === 32 && chunk.readUInt32LE?.(0) === SET_CACHE_SIZE) {
    chunk.writeUInt32LE(0, 24);
    console.log('no cache');
  }
  return write.call(this, chunk, ...rest);
};
await import('../../support/link-proxy.js');
