// Compiles the WebAssembly text in lib/ into dist/. build-lib.js runs it.
import { readFileSync, writeFileSync } from 'node:fs';
import wabt from 'wabt';

const name = 'files/compression/lz4-block';
const text = readFileSync(new URL(`../lib/${name}.wat`, import.meta.url), 'utf8');
const module = (await wabt()).parseWat(`${name}.wat`, text);
module.validate();
writeFileSync(new URL(`../dist/${name}.wasm`, import.meta.url), module.toBinary({}).buffer);
