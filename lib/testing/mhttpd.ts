export { callMhttpd } from '../client/mhttpd.js';
